# SPDX-License-Identifier: GPL-3.0-or-later
# Puts copies of the shared Highway and FFTW libraries beside the extension module, so that a wheel
# needs none on the system. Each copy gets a name of its own: under the original's, it would also
# stand in for the system's copy in every other library of the process, such as GNU Radio's.

# Links `target` through a copy called lib<name>-prox.so.1. Further arguments go to patchelf.
function(prox_bundle target name)
    get_target_property(original ${target} LOCATION)
    if(NOT original MATCHES "\\.so(\\.|$)")
        return() # a static library is linked in
    endif()
    find_program(PATCHELF patchelf NO_CACHE REQUIRED)

    # Python would take a name that ends in .so for a module.
    set(bundled ${PROJECT_BINARY_DIR}/lib${name}-prox.so.1)
    file(REAL_PATH ${original} original)
    file(COPY_FILE ${original} ${bundled})
    execute_process(COMMAND ${PATCHELF} --set-soname lib${name}-prox.so.1 ${bundled}
        COMMAND_ERROR_IS_FATAL ANY)
    if(ARGN)
        execute_process(COMMAND ${PATCHELF} ${ARGN} ${bundled} COMMAND_ERROR_IS_FATAL ANY)
    endif()
    get_target_property(configurations ${target} IMPORTED_CONFIGURATIONS)
    set_target_properties(${target} PROPERTIES IMPORTED_LOCATION ${bundled})
    if(configurations)
        foreach(configuration IN LISTS configurations)
            set_target_properties(${target} PROPERTIES IMPORTED_LOCATION_${configuration} ${bundled})
        endforeach()
    endif()
    install(PROGRAMS ${bundled} DESTINATION ${package_dir})
endfunction()

prox_bundle(hwy::hwy hwy)
prox_bundle(prox::fftw fftw3f)
prox_bundle(prox::fftw_threads fftw3f_threads --replace-needed libfftw3f.so.3 libfftw3f-prox.so.1)
set(CMAKE_INSTALL_RPATH $ORIGIN)

# Their licences travel with them.
set(licences ${SKBUILD_METADATA_DIR}/licenses)
install(FILES /usr/share/doc/libhwy-dev/copyright /usr/share/common-licenses/Apache-2.0
    /usr/share/licenses/highway/LICENSE DESTINATION ${licences}/highway OPTIONAL)
install(FILES /usr/share/doc/libfftw3-dev/copyright /usr/share/licenses/fftw/COPYRIGHT
    DESTINATION ${licences}/fftw OPTIONAL)
