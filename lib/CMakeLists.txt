# SPDX-License-Identifier: GPL-3.0-or-later
find_package(Threads REQUIRED)
find_package(Eigen3 3.4 CONFIG QUIET)
if(NOT Eigen3_FOUND)
    message(FATAL_ERROR "Eigen 3.4 was not found. On Debian or Ubuntu: apt install libeigen3-dev")
endif()

# Every .cc file under lib/ belongs to the one core library.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
add_library(gnuradio-prox STATIC ${sources})
target_include_directories(gnuradio-prox
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>
    PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(gnuradio-prox PRIVATE
    hwy::hwy prox::fftw_threads prox::fftw Threads::Threads $<BUILD_INTERFACE:Eigen3::Eigen>)
# Leave out the Highway targets whose vectors have no size at compile time (SVE, RVV), and those
# that would only add build time.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(aarch64|arm64)$")
    # Every 64-bit Arm has NEON. Highway's run-time check would also ask for the AES instructions,
    # which a Raspberry Pi 4 lacks. The second definition is how Highway 1.0 turns that check off.
    target_compile_definitions(gnuradio-prox PRIVATE HWY_COMPILE_ONLY_STATIC TOOLCHAIN_MISS_SYS_AUXV_H
        "HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)")
else()
    target_compile_definitions(gnuradio-prox PRIVATE
        "HWY_DISABLED_TARGETS=~(HWY_AVX3|HWY_AVX2|HWY_EMU128|HWY_SCALAR)")
endif()
# Most files are short, and reading these headers would be most of their time to compile.
target_precompile_headers(gnuradio-prox PRIVATE <algorithm> <array> <cmath> <complex> <functional>
    <memory> <numeric> <optional> <stdexcept> <string> <vector>)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64)$")
    target_precompile_headers(gnuradio-prox PRIVATE <immintrin.h>)
endif()
target_compile_features(gnuradio-prox PUBLIC cxx_std_17)
add_library(gnuradio::gnuradio-prox ALIAS gnuradio-prox)

# A wheel has the core inside its extension module, and nothing for C++ programs.
if(NOT SKBUILD)
    include(CMakePackageConfigHelpers)
    set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-prox)
    write_basic_package_version_file(gnuradio-proxConfigVersion.cmake
        COMPATIBILITY SameMajorVersion)
    install(TARGETS gnuradio-prox EXPORT gnuradio-proxTargets)
    install(EXPORT gnuradio-proxTargets NAMESPACE gnuradio:: DESTINATION ${config_dir})
    install(FILES
        ${PROJECT_SOURCE_DIR}/cmake/gnuradio-proxConfig.cmake
        ${PROJECT_SOURCE_DIR}/cmake/find-highway.cmake
        ${PROJECT_SOURCE_DIR}/cmake/find-fftw.cmake
        ${CMAKE_CURRENT_BINARY_DIR}/gnuradio-proxConfigVersion.cmake
        DESTINATION ${config_dir})
    install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/gnuradio DESTINATION include)
endif()
