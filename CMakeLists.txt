# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)
project(gr-prox VERSION 0.1.0 LANGUAGES CXX)

option(PROX_PYTHON "Build the Python package" ON)
option(PROX_WERROR "Treat compiler warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-Wall -Wextra $<$<BOOL:${PROX_WERROR}>:-Werror>)

add_subdirectory(lib)
if(PROX_PYTHON)
    add_subdirectory(python/prox/bindings)
endif()
