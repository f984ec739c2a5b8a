# SPDX-License-Identifier: GPL-3.0-or-later
# Removes the files that MANIFEST lists, and the folders that were only ours.
cmake_minimum_required(VERSION 3.18)

if(NOT EXISTS "${MANIFEST}")
    message(FATAL_ERROR "Nothing was installed from this build: there is no ${MANIFEST}")
endif()

file(READ "${MANIFEST}" files)
string(REPLACE "\n" ";" files "${files}")
list(FILTER files INCLUDE REGEX ".")
list(TRANSFORM files PREPEND "$ENV{DESTDIR}")
set(folders "")
foreach(file IN LISTS files)
    message(STATUS "Removing: ${file}")
    file(REMOVE "${file}")
    if(EXISTS "${file}")
        message(FATAL_ERROR "Cannot remove ${file}. If it was installed with sudo, use sudo.")
    endif()
    get_filename_component(folder "${file}" DIRECTORY)
    # A folder may hold only other folders, as that of the examples does.
    get_filename_component(parent "${folder}" DIRECTORY)
    list(APPEND folders "${folder}" "${parent}")
endforeach()

# Deepest first. Python would import an empty gnuradio/prox as if it were the package.
list(FILTER folders INCLUDE REGEX "/gnuradio/(examples/|manifests/)?prox(/|$)|/cmake/gnuradio-prox$")
list(REMOVE_DUPLICATES folders)
list(SORT folders ORDER DESCENDING)
foreach(folder IN LISTS folders)
    file(REMOVE_RECURSE "${folder}/__pycache__")
    execute_process(COMMAND rmdir "${folder}" ERROR_QUIET)
endforeach()
