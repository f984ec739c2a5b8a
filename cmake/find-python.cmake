# SPDX-License-Identifier: GPL-3.0-or-later
# Finds the Python to build for, and pybind11.

function(prox_can_import result python module)
    execute_process(COMMAND ${python} -c "import ${module}"
        RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
    string(COMPARE EQUAL "${failed}" 0 imported)
    set(${result} ${imported} PARENT_SCOPE)
endfunction()

# GNU Radio imports only in the Python that it was built for, which need not be first on PATH.
function(prox_choose_python)
    if(PYTHON_EXECUTABLE) # the name that GNU Radio's own build takes
        set(Python_EXECUTABLE ${PYTHON_EXECUTABLE} CACHE FILEPATH "The Python to build for")
        return()
    endif()
    string(REPLACE ":" ";" folders "$ENV{PATH}:/usr/bin")
    foreach(folder IN LISTS folders)
        prox_can_import(found ${folder}/python3 gnuradio.gr)
        if(found)
            set(Python_EXECUTABLE ${folder}/python3 CACHE FILEPATH "The Python to build for")
            return()
        endif()
    endforeach()
    message(WARNING "No python3 here imports GNU Radio. The array API will work, the blocks not.")
endfunction()

if(NOT Python_EXECUTABLE AND NOT CMAKE_CROSSCOMPILING)
    prox_choose_python()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

execute_process(COMMAND ${Python_EXECUTABLE} -c "import pybind11; print(pybind11.get_cmake_dir())"
    OUTPUT_VARIABLE pybind11_hint OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(pybind11 CONFIG QUIET HINTS ${pybind11_hint})
if(NOT pybind11_FOUND)
    message(FATAL_ERROR "pybind11 was not found. On Debian or Ubuntu: apt install pybind11-dev")
endif()

# pip sees to these itself.
if(NOT SKBUILD AND NOT CMAKE_CROSSCOMPILING)
    execute_process(COMMAND ${Python_EXECUTABLE} -c "import numpy; print(numpy.__version__)"
        OUTPUT_VARIABLE numpy_version OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
    if(NOT numpy_version)
        message(FATAL_ERROR "${Python_EXECUTABLE} has no NumPy. On Debian or Ubuntu: "
            "apt install python3-numpy")
    elseif(numpy_version VERSION_GREATER_EQUAL 2 AND pybind11_VERSION VERSION_LESS 2.12)
        message(FATAL_ERROR "NumPy ${numpy_version} needs pybind11 2.12 or later, "
            "and this is ${pybind11_VERSION}.")
    endif()
endif()
