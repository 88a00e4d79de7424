# Test programs are built only when they are asked for.
fuzz_programs = tests/fuzz/config tests/fuzz/protocol tests/fuzz/snapshot tests/fuzz/source

EXTRA_PROGRAMS = $(fuzz_programs)
CLEANFILES += $(EXTRA_PROGRAMS)

tests_fuzz_config_LDFLAGS = -fsanitize=fuzzer
tests_fuzz_protocol_LDFLAGS = -fsanitize=fuzzer
tests_fuzz_snapshot_LDFLAGS = -fsanitize=fuzzer
tests_fuzz_source_LDFLAGS = -fsanitize=fuzzer

fuzz-programs: $(fuzz_programs)
