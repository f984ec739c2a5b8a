# SPDX-License-Identifier: GPL-3.0-or-later
# Defines prox::fftw and prox::fftw_threads, in single precision. It is installed too, since a
# program that links the static core must also link FFTW.

if(NOT TARGET prox::fftw)
    find_path(FFTW_INCLUDE_DIR fftw3.h)
    find_library(FFTW_LIBRARY fftw3f)
    find_library(FFTW_THREADS_LIBRARY fftw3f_threads)
    if(NOT (FFTW_INCLUDE_DIR AND FFTW_LIBRARY AND FFTW_THREADS_LIBRARY))
        message(FATAL_ERROR "FFTW 3 was not found in single precision with threads. "
            "On Debian or Ubuntu: apt install libfftw3-dev")
    endif()
    add_library(prox::fftw UNKNOWN IMPORTED)
    set_target_properties(prox::fftw PROPERTIES
        IMPORTED_LOCATION ${FFTW_LIBRARY} INTERFACE_INCLUDE_DIRECTORIES ${FFTW_INCLUDE_DIR})
    add_library(prox::fftw_threads UNKNOWN IMPORTED)
    set_target_properties(prox::fftw_threads PROPERTIES IMPORTED_LOCATION ${FFTW_THREADS_LIBRARY})
endif()
