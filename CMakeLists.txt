# SPDX-License-Identifier: GPL-3.0-or-later
# One build for both routes: pip runs it through scikit-build-core, which sets SKBUILD.
cmake_minimum_required(VERSION 3.18)
project(gr-prox VERSION 0.3.0 LANGUAGES CXX)

if(SKBUILD_STATE STREQUAL "editable")
    message(FATAL_ERROR
        "gr-prox cannot be installed in pip's editable mode, whose import hook would hide GNU "
        "Radio. Run scripts/setup, which makes a .venv that uses the Python sources in place, or "
        "leave out -e.")
endif()

option(PROX_PYTHON "Build the Python package" ON)
option(PROX_BUNDLE_HIGHWAY "Put copies of Highway and FFTW into a wheel" ON)
option(PROX_WERROR "Treat compiler warnings as errors" OFF)
option(BUILD_TESTING "Build the tests that ctest runs" ON)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-Wall -Wextra $<$<BOOL:${PROX_WERROR}>:-Werror>)
include(GNUInstallDirs)
if(BUILD_TESTING)
    enable_testing()
endif()

include(cmake/find-highway.cmake)
include(cmake/find-fftw.cmake)
add_subdirectory(lib)
if(BUILD_TESTING)
    add_subdirectory(tests/cpp)
endif()
if(PROX_PYTHON)
    include(cmake/find-python.cmake)
    include(cmake/python-package.cmake)
    if(SKBUILD AND PROX_BUNDLE_HIGHWAY)
        include(cmake/bundle-libraries.cmake)
    endif()
    add_subdirectory(python/prox/bindings)
endif()

if(NOT SKBUILD AND NOT TARGET uninstall)
    add_custom_target(uninstall
        COMMAND ${CMAKE_COMMAND} -DMANIFEST=${CMAKE_BINARY_DIR}/install_manifest.txt
            -P ${PROJECT_SOURCE_DIR}/cmake/uninstall.cmake
        VERBATIM)
endif()
