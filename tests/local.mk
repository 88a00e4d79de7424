# `make check` runs the unit tests, and `make check-system` drives the real programs.
check_PROGRAMS = tests/unit/unit
tests_unit_unit_SOURCES = \
	tests/unit/unit.c \
	tests/unit/base/text.c \
	tests/unit/catalog/shard.c \
	tests/unit/catalog/watch.c \
	tests/unit/phf/fks.c \
	tests/unit/phf/mincycle.c \
	tests/unit/phf/recursive.c \
	tests/unit/phf/reduction.c \
	tests/unit/proto/output.c \
	tests/unit/table/engines.c \
	tests/unit/table/snapshot.c \
	tests/unit/table/tables.c
tests_unit_unit_CPPFLAGS = $(AM_CPPFLAGS) $(CMOCKA_CFLAGS) -DTEST_DATA='"$(abs_srcdir)/tests/data"'
tests_unit_unit_LDFLAGS = $(AM_LDFLAGS) -Wl,--wrap=memcmp,--wrap=bcmp
tests_unit_unit_LDADD = $(LDADD) $(CMOCKA_LIBS)

check-local: $(check_PROGRAMS)
	tests/unit/unit

check-system: all
	PHFD_BUILD=$(abs_builddir) $(PYTHON) -B -m pytest -n 3 $(PYTEST_FLAGS) $(srcdir)/tests/system

# These are built only when they are asked for.
fuzz_programs = tests/fuzz/config tests/fuzz/protocol tests/fuzz/snapshot tests/fuzz/source

EXTRA_PROGRAMS = $(fuzz_programs)
CLEANFILES += $(EXTRA_PROGRAMS)

tests_fuzz_config_LDFLAGS = -fsanitize=fuzzer
tests_fuzz_protocol_LDFLAGS = -fsanitize=fuzzer
tests_fuzz_snapshot_LDFLAGS = -fsanitize=fuzzer
tests_fuzz_source_LDFLAGS = -fsanitize=fuzzer

fuzz-programs: $(fuzz_programs)

.PHONY: check-system fuzz-programs
