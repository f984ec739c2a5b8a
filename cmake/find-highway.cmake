# SPDX-License-Identifier: GPL-3.0-or-later
# Defines hwy::hwy, from Highway's CMake package or else through pkg-config. It is installed too,
# since a program that links the static core must also link Highway.

if(NOT TARGET hwy::hwy)
    find_package(hwy 1.0 CONFIG QUIET)
endif()
if(NOT TARGET hwy::hwy)
    find_package(PkgConfig QUIET)
    if(PKG_CONFIG_FOUND)
        pkg_check_modules(LIBHWY QUIET libhwy>=1.0)
    endif()
    if(LIBHWY_FOUND)
        list(GET LIBHWY_LINK_LIBRARIES 0 LIBHWY_FILE)
        add_library(hwy::hwy UNKNOWN IMPORTED)
        set_target_properties(hwy::hwy PROPERTIES
            IMPORTED_LOCATION "${LIBHWY_FILE}"
            INTERFACE_INCLUDE_DIRECTORIES "${LIBHWY_INCLUDE_DIRS}"
            INTERFACE_COMPILE_OPTIONS "${LIBHWY_CFLAGS_OTHER}")
    endif()
endif()
if(NOT TARGET hwy::hwy)
    message(FATAL_ERROR "Neither CMake nor pkg-config found Google Highway 1.0 or later. "
        "On Debian or Ubuntu: apt install libhwy-dev")
endif()
