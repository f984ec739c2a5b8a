# SPDX-License-Identifier: GPL-3.0-or-later
# Puts a copy of a shared Highway library beside the extension modules, so that a wheel needs none
# on the system. The copy gets a name of its own: under Highway's, it would also stand in for the
# system's copy in every other library of the process, such as the JPEG XL decoder.

get_target_property(highway hwy::hwy LOCATION)
if(NOT highway MATCHES "\\.so(\\.|$)")
    return() # a static Highway is linked in
endif()
find_program(PATCHELF patchelf NO_CACHE REQUIRED)

# Python would take a name that ends in .so for a module.
set(bundled ${PROJECT_BINARY_DIR}/libhwy-prox.so.1)
file(REAL_PATH ${highway} highway)
file(COPY_FILE ${highway} ${bundled})
execute_process(COMMAND ${PATCHELF} --set-soname libhwy-prox.so.1 ${bundled}
    COMMAND_ERROR_IS_FATAL ANY)
get_target_property(configurations hwy::hwy IMPORTED_CONFIGURATIONS)
set_target_properties(hwy::hwy PROPERTIES IMPORTED_LOCATION ${bundled})
if(configurations)
    foreach(configuration IN LISTS configurations)
        set_target_properties(hwy::hwy PROPERTIES IMPORTED_LOCATION_${configuration} ${bundled})
    endforeach()
endif()

set(CMAKE_INSTALL_RPATH $ORIGIN)
install(PROGRAMS ${bundled} DESTINATION ${package_dir})

# Highway's licence travels with it.
set(licences ${SKBUILD_METADATA_DIR}/licenses/highway)
install(FILES /usr/share/doc/libhwy-dev/copyright /usr/share/common-licenses/Apache-2.0
    /usr/share/licenses/highway/LICENSE DESTINATION ${licences} OPTIONAL)
