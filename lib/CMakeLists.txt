# SPDX-License-Identifier: GPL-3.0-or-later
find_package(Threads REQUIRED)
find_package(hwy 1.0 CONFIG QUIET)
if(NOT hwy_FOUND)
    message(FATAL_ERROR "Google Highway was not found. On Debian or Ubuntu: apt install libhwy-dev")
endif()

# Every .cc file under lib/ belongs to the one core library.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
add_library(gnuradio-prox STATIC ${sources})
target_include_directories(gnuradio-prox
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>
    PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(gnuradio-prox PRIVATE hwy::hwy Threads::Threads)
# Leave out the Highway targets whose vectors have no size at compile time (SVE, RVV), and those
# that would only add build time.
target_compile_definitions(gnuradio-prox PRIVATE
    "HWY_DISABLED_TARGETS=~(HWY_AVX3|HWY_AVX2|HWY_NEON|HWY_EMU128|HWY_SCALAR)")
