# SPDX-License-Identifier: GPL-3.0-or-later
add_executable(test_core test_core.cc)
target_link_libraries(test_core PRIVATE gnuradio-prox)

# One test for each target that the processor might have; the program skips those that it lacks.
foreach(target avx512 avx2 neon scalar)
    add_test(NAME core_${target} COMMAND test_core ${target})
    set_tests_properties(core_${target} PROPERTIES
        ENVIRONMENT GR_PROX_SIMD=${target} SKIP_RETURN_CODE 77 TIMEOUT 900)
endforeach()
