# SPDX-License-Identifier: GPL-3.0-or-later
# The extension module gnuradio.prox._core. parts.h says how each file adds to it.
option(PROX_JOIN_BINDINGS "Compile the bindings as one file, which a clean build does faster" ON)

file(GLOB sources CONFIGURE_DEPENDS *.cc)
pybind11_add_module(_core NO_EXTRAS ${sources})
set_target_properties(_core PROPERTIES UNITY_BUILD ${PROX_JOIN_BINDINGS} UNITY_BUILD_BATCH_SIZE 0)
target_include_directories(_core PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(_core PRIVATE gnuradio-prox)
# The bindings only pass arguments on, so optimising them further would buy nothing but build time.
target_compile_options(_core PRIVATE $<$<NOT:$<CONFIG:Debug>>:-Os>)
# GCC 14 gives this warning, wrongly, inside pybind11's own headers.
target_compile_options(_core PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-error=array-bounds>)
install(TARGETS _core LIBRARY DESTINATION ${package_dir})
