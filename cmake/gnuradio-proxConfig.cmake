# SPDX-License-Identifier: GPL-3.0-or-later
# find_package(gnuradio-prox) defines the target gnuradio::gnuradio-prox.
include(CMakeFindDependencyMacro)
find_dependency(Threads)
include(${CMAKE_CURRENT_LIST_DIR}/find-highway.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/find-fftw.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/gnuradio-proxTargets.cmake)
