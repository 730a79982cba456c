# Run as a script: turns bpf_object.o into bpf_object.cpp.
file(READ bpf_object.o octets HEX)
string(REGEX REPLACE "(..)" "0x\\1," octets "${octets}")
file(WRITE bpf_object.cpp "namespace lispgped::datapath::kernel {
alignas(8) extern const unsigned char bpf_object_octets[] = {${octets}};
extern const unsigned bpf_object_size = sizeof bpf_object_octets;
}
")
