# SPDX-License-Identifier: GPL-3.0-or-later
# Installs all of the Python package but its extension module, and sets package_dir to its place.

set(GR_PYTHON_DIR "" CACHE STRING "Where Python packages go; empty for a place under the prefix")
set(python_dir ${GR_PYTHON_DIR})
if(SKBUILD)
    set(python_dir .)
elseif(NOT python_dir)
    execute_process(
        COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/site_folder.py ${CMAKE_INSTALL_PREFIX}
        OUTPUT_VARIABLE python_dir OUTPUT_STRIP_TRAILING_WHITESPACE RESULT_VARIABLE failed)
    if(failed)
        message(FATAL_ERROR "${Python_EXECUTABLE} did not run; set GR_PYTHON_DIR by hand.")
    endif()
endif()
set(package_dir ${python_dir}/gnuradio/prox)

# The package has its own copy of the GRC files, for 'gr-prox doctor --register'. The copy under
# share/ is where GRC looks if the prefix is GNU Radio's own or /usr/local.
set(share_dir ${CMAKE_INSTALL_DATADIR})
if(SKBUILD)
    set(share_dir ${SKBUILD_DATA_DIR}/share)
endif()
function(prox_install_folder source)
    if(EXISTS ${PROJECT_SOURCE_DIR}/${source})
        foreach(destination IN LISTS ARGN)
            install(DIRECTORY ${PROJECT_SOURCE_DIR}/${source}/ DESTINATION ${destination}
                PATTERN __pycache__ EXCLUDE PATTERN bindings EXCLUDE PATTERN *.so EXCLUDE)
        endforeach()
    endif()
endfunction()
prox_install_folder(grc ${package_dir}/grc ${share_dir}/gnuradio/grc/blocks)
prox_install_folder(examples ${package_dir}/examples)

install(FILES man/gr-prox.1 DESTINATION ${share_dir}/man/man1)
install(FILES MANIFEST.yml RENAME MANIFEST-${PROJECT_VERSION}.yml
    DESTINATION ${share_dir}/gnuradio/manifests/prox)

# pip copies the sources and makes the command itself.
if(SKBUILD)
    return()
endif()

prox_install_folder(python/prox ${package_dir})
prox_install_folder(examples ${share_dir}/gnuradio/examples/prox)

get_filename_component(full_python_dir ${python_dir} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
file(RELATIVE_PATH packages_from_bin ${CMAKE_INSTALL_FULL_BINDIR} ${full_python_dir})
configure_file(${CMAKE_CURRENT_LIST_DIR}/gr-prox.in gr-prox @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/gr-prox TYPE BIN)
install(CODE "message(STATUS \"To check this installation, run: gr-prox doctor\")")

# ctest runs the package from the build tree, so it needs no 'make install' first.
set(staged_dir ${PROJECT_BINARY_DIR}/staged)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${staged_dir}/gnuradio/prox)
if(BUILD_TESTING AND NOT CMAKE_CROSSCOMPILING)
    file(GLOB_RECURSE files RELATIVE ${PROJECT_SOURCE_DIR}/python ${PROJECT_SOURCE_DIR}/python/*)
    list(FILTER files EXCLUDE REGEX "/__pycache__/|/bindings/|\\.so$")
    foreach(file IN LISTS files)
        configure_file(python/${file} ${staged_dir}/gnuradio/${file} COPYONLY)
    endforeach()
    prox_can_import(has_gnuradio ${Python_EXECUTABLE} gnuradio.gr)
    if(has_gnuradio)
        add_test(NAME loopback COMMAND ${Python_EXECUTABLE}
            ${PROJECT_SOURCE_DIR}/tests/install/check_loopback.py ${staged_dir})
        set_tests_properties(loopback PROPERTIES TIMEOUT 120)
    endif()
endif()
