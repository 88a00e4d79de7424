# `make check` runs the unit tests.
check_PROGRAMS = tests/unit/unit
tests_unit_unit_SOURCES = \
	tests/unit/unit.c \
	tests/unit/base/cgroup.c \
	tests/unit/base/text.c \
	tests/unit/catalog/shard.c \
	tests/unit/phf/fks.c \
	tests/unit/phf/mincycle.c \
	tests/unit/phf/recursive.c \
	tests/unit/phf/reduction.c \
	tests/unit/proto/output.c \
	tests/unit/reload/folder.c \
	tests/unit/reload/oracle.c \
	tests/unit/reload/simulation.c \
	tests/unit/reload/world.c \
	tests/unit/table/engines.c \
	tests/unit/table/snapshot.c \
	tests/unit/table/kinds.c \
	tests/unit/table/layers.c \
	tests/unit/table/patch.c \
	tests/unit/table/tables.c
tests_unit_unit_CPPFLAGS = $(AM_CPPFLAGS) $(CMOCKA_CFLAGS) -DTEST_DATA='"$(abs_srcdir)/tests/data"'
tests_unit_unit_LDFLAGS = $(AM_LDFLAGS) -Wl,--wrap=memcmp,--wrap=bcmp
tests_unit_unit_LDADD = $(LDADD) $(CMOCKA_LIBS)

check-local: $(check_PROGRAMS)
	tests/unit/unit

# This Python package has the build's warnings and sanitizers. It is for the tests and for Debian, and pip uses setup.py.
python/phfd/_native.so: $(reader) $(wildcard $(srcdir)/src/python/*.[ch]) $(wildcard $(srcdir)/src/python/phfd/*.py)
	$(AM_V_CCLD)$(MKDIR_P) python/phfd && cp -f $(srcdir)/src/python/phfd/*.py python/phfd && \
		$(link_shared) -I. $(AM_CPPFLAGS) $(CPPFLAGS) -o $@ $(srcdir)/src/python/*.c $(reader) \
		-isystem "$$($(PYTHON) -c 'import sysconfig; print(sysconfig.get_path("include"))')" $(reader_libs)

# The same for Node.js, whose headers `bootstrap` installs.
js/phfd/phfd.node: $(SONAME) $(wildcard $(srcdir)/src/node/*)
	$(AM_V_CCLD)$(MKDIR_P) js/phfd && cp -f $(srcdir)/src/node/*.* js/phfd && \
		$(link_shared) -D_GNU_SOURCE -I$(srcdir)/src/lib -isystem node/node_modules/node-api-headers/include \
		-o $@ $(srcdir)/src/node/addon.c $(SONAME) $(with_library)

clean-local:
	rm -rf python nginx js

tests_system_reader_LDADD = $(SONAME)
tests_system_reader_LDFLAGS = $(AM_LDFLAGS) $(with_library)

test-programs: python/phfd/_native.so tests/system/reader

# `all` starts another make, which must not work on the same files as this one at the same time.
ready-to-test: all
	$(MAKE) $(AM_MAKEFLAGS) test-programs

run_pytest = PHFD_BUILD=$(abs_builddir) $(PYTHON) -B -m pytest -n 4 $(PYTEST_FLAGS)

# These tests drive the real programs, and need only a few small tools.
check-system: ready-to-test
	$(run_pytest) $(srcdir)/tests/system

# These need other people's servers, clients, data and packaging tools.
check-interop: ready-to-test
	$(run_pytest) $(srcdir)/tests/interop

# Both folders go to one pytest, which would fail if PYTEST_FLAGS selected nothing in a run of its own.
check-system-interop: ready-to-test
	$(run_pytest) $(srcdir)/tests/interop $(srcdir)/tests/system

# These are built only when they are asked for.
fuzz_programs = tests/fuzz/bucket tests/fuzz/config tests/fuzz/mapped tests/fuzz/manifest \
	tests/fuzz/match tests/fuzz/protocol tests/fuzz/snapshot tests/fuzz/source
bench_programs = tests/bench/addresses tests/bench/asker tests/bench/bare tests/bench/engines tests/bench/generate \
	tests/bench/load tests/bench/maps tests/bench/notes tests/bench/stores

with_library = -Wl,-rpath,$(abs_builddir)

EXTRA_PROGRAMS = $(fuzz_programs) $(bench_programs) tests/system/reader
CLEANFILES += $(EXTRA_PROGRAMS)

tests_fuzz_bucket_LDFLAGS = -fsanitize=fuzzer
tests_fuzz_config_LDFLAGS = -fsanitize=fuzzer
tests_fuzz_mapped_LDFLAGS = -fsanitize=fuzzer
tests_fuzz_manifest_LDFLAGS = -fsanitize=fuzzer
tests_fuzz_match_LDFLAGS = -fsanitize=fuzzer
tests_fuzz_protocol_LDFLAGS = -fsanitize=fuzzer
tests_fuzz_snapshot_LDFLAGS = -fsanitize=fuzzer
tests_fuzz_source_LDFLAGS = -fsanitize=fuzzer

tests_bench_engines_SOURCES = tests/bench/engines.c tests/bench/peers.c
tests_bench_engines_LDFLAGS = $(AM_LDFLAGS) $(with_library)
tests_bench_engines_LDADD = $(LDADD) $(SONAME) -lcmph -lcdb -llmdb
tests_bench_addresses_LDADD = $(LDADD) $(SONAME)
tests_bench_addresses_LDFLAGS = $(AM_LDFLAGS) $(with_library)
tests_bench_asker_LDADD = $(LDADD) $(SONAME)
tests_bench_asker_LDFLAGS = $(AM_LDFLAGS) $(with_library)
tests_bench_notes_LDADD = $(LDADD) $(SONAME)
tests_bench_notes_LDFLAGS = $(AM_LDFLAGS) $(with_library)
tests_bench_load_SOURCES = tests/bench/load.c tests/bench/script.c
tests_bench_load_LDADD = $(LDADD) -lm
# `bootstrap` installs these peers in maps/. Their libraries want a newer libstdc++, which lies beside them.
tests_bench_maps_SOURCES = tests/bench/maps.cc
tests_bench_maps_CPPFLAGS = -iquote $(srcdir)/src -isystem maps/include -DNDEBUG
tests_bench_maps_CXXFLAGS = -std=c++17 -march=native
tests_bench_maps_LDADD = $(SONAME) -Lmaps/lib -labsl_raw_hash_set -labsl_hash
tests_bench_maps_LDFLAGS = $(with_library) -Wl,-rpath,$(abs_builddir)/maps/lib,--allow-shlib-undefined
tests/bench/maps-maps.$(OBJEXT): CXXFLAGS += -O3
tests_bench_stores_LDADD = $(LDADD) -llmdb -lcdb

fuzz-programs: phfctl $(fuzz_programs)
bench-programs: $(bin_PROGRAMS) python/phfd/_native.so $(bench_programs)

modules: $(nginx_module) js/phfd/phfd.node

.PHONY: modules test-programs ready-to-test check-system check-interop check-system-interop fuzz-programs bench-programs
