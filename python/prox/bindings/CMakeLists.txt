# SPDX-License-Identifier: GPL-3.0-or-later
# One extension module a file: core.cc becomes gnuradio.prox._core.
file(GLOB sources CONFIGURE_DEPENDS *.cc)
foreach(source ${sources})
    get_filename_component(name ${source} NAME_WE)
    pybind11_add_module(_${name} NO_EXTRAS ${source})
    target_include_directories(_${name} PRIVATE ${PROJECT_SOURCE_DIR}/lib)
    target_link_libraries(_${name} PRIVATE gnuradio-prox)
    # GCC 14 gives this warning, wrongly, inside pybind11's own headers.
    target_compile_options(_${name} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-error=array-bounds>)
    install(TARGETS _${name} LIBRARY DESTINATION ${package_dir})
endforeach()
