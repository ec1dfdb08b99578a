# Nothing installed names its prefix, so `cmake --install --prefix` and the .deb use the same build.
include(CMakePackageConfigHelpers)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/oscsweep)

install(TARGETS oscsweep_command)
install(TARGETS oscsweep EXPORT oscsweep)
install(FILES include/oscsweep.h TYPE INCLUDE)
install(EXPORT oscsweep NAMESPACE oscsweep:: FILE oscsweepConfig.cmake DESTINATION ${package_folder})
write_basic_package_version_file(oscsweepConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/oscsweepConfigVersion.cmake DESTINATION ${package_folder})

file(RELATIVE_PATH prefix_from_pkgconfig ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
configure_file(packaging/oscsweep.pc.in oscsweep.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/oscsweep.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

install(FILES docs/oscsweep.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES README.md TYPE DOC)
install(DIRECTORY docs configs TYPE DOC PATTERN oscsweep.1 EXCLUDE PATTERN *.h5 EXCLUDE)

file(WRITE ${PROJECT_BINARY_DIR}/triggers "activate-noawait ldconfig\n")
set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The oscsweep maintainers")
set(CPACK_PACKAGE_DESCRIPTION
    "A command and a C library for large families of ODEs du/dt = a(t,u) + b(t,u) v(t),\nat a cost that does not grow with the frequency of v.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "gcc | clang | c-compiler")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "python3-h5py, python3-matplotlib, python3-xarray")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${PROJECT_BINARY_DIR}/triggers)
include(CPack)
