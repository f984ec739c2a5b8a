# SPDX-License-Identifier: GPL-3.0-or-later
# Every test_*.cc is a program of its own, and the target test_core builds them all. Each runs once
# for every SIMD target that the processor might have, and exits with 77 for those that it lacks.
file(GLOB sources CONFIGURE_DEPENDS test_*.cc)
add_custom_target(test_core)
foreach(source ${sources})
    get_filename_component(file ${source} NAME_WE)
    string(REPLACE test_ "" name ${file})
    add_executable(check_${name} ${source})
    target_include_directories(check_${name} PRIVATE ${PROJECT_SOURCE_DIR}/lib)
    target_link_libraries(check_${name} PRIVATE gnuradio-prox)
    add_dependencies(test_core check_${name})
    foreach(target avx512 avx2 neon scalar)
        add_test(NAME core_${name}_${target} COMMAND check_${name} ${target})
        set_tests_properties(core_${name}_${target} PROPERTIES
            ENVIRONMENT GR_PROX_SIMD=${target} SKIP_RETURN_CODE 77 TIMEOUT 900)
    endforeach()
endforeach()
