include(GNUInstallDirs)

install(TARGETS lispgped)

# The unit names the binary by its full path, which `cmake --install --prefix` can still change.
function(install_unit name title file directory)
  set(bindir @bindir@)
  configure_file(systemd/lispgped.service.in ${name}.in @ONLY)
  install(CODE "
    set(bindir \"${CMAKE_INSTALL_BINDIR}\")
    cmake_path(ABSOLUTE_PATH bindir BASE_DIRECTORY \"\${CMAKE_INSTALL_PREFIX}\")
    configure_file([[${PROJECT_BINARY_DIR}/${name}.in]] [[${PROJECT_BINARY_DIR}/${name}]] @ONLY)")
  # systemd and udev read lib/, whatever the distribution calls its library directory.
  install(FILES ${PROJECT_BINARY_DIR}/${name} DESTINATION lib/systemd/system)
endfunction()
install_unit(lispgped.service "" lispgped lispgped)
# Not inside /run/lispgped, which goes when lispgped.service stops.
install_unit(lispgped@.service " %i" %i lispgped-%i)
install(FILES systemd/lispgped.sysusers DESTINATION lib/sysusers.d RENAME lispgped.conf)
install(FILES systemd/10-lispgped.network DESTINATION lib/systemd/network)
install(FILES systemd/90-lispgped.rules DESTINATION lib/udev/rules.d)

set(LISPGPED_ZSH_DIR ${CMAKE_INSTALL_DATADIR}/zsh/site-functions CACHE STRING "Where zsh finds completions")
install(FILES etc/completions/lispgped.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions
        RENAME lispgped)
install(FILES etc/completions/_lispgped DESTINATION ${LISPGPED_ZSH_DIR})
install(FILES etc/lispgped.schema.json DESTINATION ${CMAKE_INSTALL_DATADIR}/lispgped)
install(DIRECTORY etc/grafana etc/prometheus DESTINATION ${CMAKE_INSTALL_DATADIR}/lispgped)
install(FILES etc/wireshark/lispgpe.lua DESTINATION ${CMAKE_INSTALL_LIBDIR}/wireshark/plugins)

file(GLOB examples CONFIGURE_DEPENDS etc/*.yaml etc/*.conf)
install(FILES ${examples} DESTINATION ${CMAKE_INSTALL_DOCDIR}/examples)
# The manual's links lead to ../etc.
file(CREATE_LINK examples ${PROJECT_BINARY_DIR}/etc SYMBOLIC)
install(FILES ${PROJECT_BINARY_DIR}/etc README.md TYPE DOC)
install(DIRECTORY docs TYPE DOC PATTERN man EXCLUDE)

find_program(SCDOC scdoc)
if(SCDOC)
  file(GLOB page_sources CONFIGURE_DEPENDS docs/man/*.scd)
  foreach(source ${page_sources})
    cmake_path(GET source STEM LAST_ONLY page)
    string(REGEX MATCH "[0-9]$" section ${page})
    add_custom_command(OUTPUT ${page} COMMAND ${SCDOC} < ${source} > ${page} DEPENDS ${source})
    list(APPEND pages ${page})
    install(FILES ${PROJECT_BINARY_DIR}/${page} DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section})
  endforeach()
  add_custom_target(man_pages DEPENDS ${pages})
  # Whoever builds only the program can still install.
  add_dependencies(lispgped man_pages)
else()
  message(STATUS "scdoc not found: the man pages will not be installed")
endif()
