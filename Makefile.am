AM_CPPFLAGS = -include config.h -iquote $(srcdir)/src -DSERVICE_CONFIG='"$(settingsdir)/phfd.conf"' \
	$(REQUIRED_CFLAGS) $(LLHTTP_CFLAGS) \
	$(ZLIB_CFLAGS) $(ZSTD_CFLAGS) $(YAML_CFLAGS) $(IDN2_CFLAGS) $(MAXMINDDB_CFLAGS) \
	$(ARCHIVE_CFLAGS) $(SQLITE_CFLAGS) $(CURL_CFLAGS) $(OPENSSL_CFLAGS) $(SYSTEMD_CFLAGS)
# The library is linked from the same objects as the programs.
AM_CFLAGS = -std=c11 -pthread -fPIC -fno-plt -fvisibility=hidden $(WARNING_CFLAGS) $(HARDENING_CFLAGS)
AM_LDFLAGS = $(HARDENING_LDFLAGS) -Wl,--as-needed
ARFLAGS = cr
# Without this, a parallel `make check` may compile a new file before config.h is up to date.
BUILT_SOURCES = config.h
LDADD = libcore.a $(llhttp_archive) $(REQUIRED_LIBS) $(LLHTTP_LIBS) $(ZLIB_LIBS) $(ZSTD_LIBS) \
	$(YAML_LIBS) $(IDN2_LIBS) $(MAXMINDDB_LIBS) $(ARCHIVE_LIBS) $(SQLITE_LIBS) $(CURL_LIBS) \
	$(OPENSSL_LIBS) $(SYSTEMD_LIBS)

bin_PROGRAMS = phfd phfctl
noinst_LIBRARIES = libcore.a libreader.a $(llhttp_archive)

phfd_SOURCES = \
	src/phfd/advice.c \
	src/phfd/check.c src/phfd/suggestion.c \
	src/phfd/daemon.c \
	src/phfd/main.c \
	src/phfd/systemd.c \
	src/phfctl/progress_bar.c

phfctl_SOURCES = \
	src/phfctl/build_guards.c \
	src/phfctl/client.c \
	src/phfctl/file_table.c \
	src/phfctl/info.c \
	src/phfctl/shell/batch.c \
	src/phfctl/shell/cells.c \
	src/phfctl/shell/diff.c \
	src/phfctl/shell/dump.c \
	src/phfctl/shell/get.c \
	src/phfctl/shell/join.c \
	src/phfctl/shell/operand.c \
	src/phfctl/shell/printer.c \
	src/phfctl/local.c \
	src/phfctl/main.c \
	src/phfctl/methods.c \
	src/phfctl/progress_bar.c \
	src/phfctl/remote.c \
	src/phfctl/solve.c \
	src/phfctl/status.c

libcore_a_SOURCES = \
	src/base/arena.c \
	src/base/base64.c \
	src/base/buf.c \
	src/base/cgroup.c \
	src/base/error.c \
	src/base/index.c \
	src/base/json.c \
	src/base/log.c \
	src/base/findings.c \
	src/base/memory.c \
	src/base/random.c \
	src/base/slice.c \
	src/base/url.c \
	src/base/utf8.c \
	src/base/files/lock.c \
	src/base/files/reads.c \
	src/base/files/replace.c \
	src/base/files/scratch.c \
	src/base/threads/fiber.c \
	src/base/threads/parallel.c \
	src/base/threads/readers.c \
	src/base/threads/relay.c \
	src/phf/cycles.c \
	src/phf/fks.c \
	src/phf/mincycle.c \
	src/phf/quotient.c \
	src/phf/recursive.c \
	src/phf/remainder.c \
	src/phf/search.c \
	src/phf/two_level.c \
	src/table/fold.c \
	src/table/hashed.c \
	src/table/snapshot.c \
	src/table/layers.c \
	src/table/layout.c \
	src/table/published.c \
	src/table/redirect.c \
	src/table/table.c \
	src/table/columns/cells.c \
	src/table/columns/columns.c \
	src/table/columns/merge.c \
	src/table/columns/projection.c \
	src/table/engines/engines.c \
	src/table/engines/fks.c \
	src/table/engines/grouped.c \
	src/table/engines/recursive.c \
	src/table/engines/recursive_v1.c \
	src/table/intervals/intervals.c \
	src/table/intervals/segments.c \
	src/table/intervals/version_4.c \
	src/table/kinds/address.c \
	src/table/kinds/domain.c \
	src/table/kinds/email.c \
	src/table/kinds/exact.c \
	src/table/kinds/host.c \
	src/table/kinds/ip.c \
	src/table/kinds/kinds.c \
	src/table/kinds/names.c \
	src/table/kinds/postfix.c \
	src/table/kinds/prefix.c \
	src/table/kinds/range.c \
	src/table/kinds/url.c \
	src/table/storage/codec.c \
	src/table/storage/records.c \
	src/table/storage/storage.c \
	src/table/storage/workspace.c \
	src/builder/assemble.c \
	src/builder/builder.c \
	src/builder/column_counter.c \
	src/builder/compare.c \
	src/builder/duplicates.c \
	src/builder/encoder.c \
	src/builder/hashed.c \
	src/builder/key_counter.c \
	src/builder/pack.c \
	src/builder/partition_builder.c \
	src/builder/engines/fks_search.c \
	src/builder/engines/grouped_search.c \
	src/builder/engines/recursive_search.c \
	src/builder/snapshot/table_file.c \
	src/builder/snapshot/read.c \
	src/builder/snapshot/write.c \
	src/builder/intervals/build.c \
	src/builder/intervals/flatten.c \
	src/builder/intervals/sort.c \
	src/builder/intervals/values.c \
	src/builder/patch/marks.c \
	src/builder/patch/patch.c \
	src/builder/patch/policy.c \
	src/builder/staging/spill.c \
	src/builder/staging/stager.c \
	src/builder/staging/staging.c \
	src/source/comments.c \
	src/source/emit.c \
	src/source/escapes.c \
	src/source/file_source.c \
	src/source/ini.c \
	src/source/advice/inspect.c \
	src/source/lines.c \
	src/source/members.c \
	src/source/names.c \
	src/source/advice/not_a_table.c \
	src/source/advice/patterns.c \
	src/source/reader.c \
	src/source/reading.c \
	src/source/sample.c \
	src/source/select.c \
	src/source/source.c \
	src/source/blocklist/adblock.c \
	src/source/blocklist/blocklist.c \
	src/source/blocklist/resolvers.c \
	src/source/blocklist/rpz.c \
	src/source/blocklist/rules.c \
	src/source/advice/column_choice.c \
	src/source/csv/columns.c \
	src/source/csv/csv.c \
	src/source/csv/delimited.c \
	src/source/csv/delimiter.c \
	src/source/csv/dialect.c \
	src/source/csv/pairs.c \
	src/source/csv/row.c \
	src/source/csv/survey.c \
	src/source/csv/tsv.c \
	src/source/csv/types.c \
	src/source/database/duckdb.c \
	src/source/database/parquet.c \
	src/source/database/sqlite.c \
	src/source/drivers/command.c \
	src/source/drivers/drivers.c \
	src/source/drivers/path.c \
	src/source/formats/aliases.c \
	src/source/formats/cdb.c \
	src/source/formats/env.c \
	src/source/formats/formats.c \
	src/source/formats/hosts.c \
	src/source/formats/list.c \
	src/source/formats/postfix.c \
	src/source/advice/postfix_keys.c \
	src/source/advice/records.c \
	src/source/formats/properties.c \
	src/source/formats/snapshot.c \
	src/source/formats/text.c \
	src/source/io/archive.c \
	src/source/io/decode.c \
	src/source/io/spool.c \
	src/source/io/file.c \
	src/source/io/file_events.c \
	src/source/io/program.c \
	src/source/io/read_ahead.c \
	src/source/io/stamp.c \
	src/source/io/unpack.c \
	src/source/io/window.c \
	src/source/io/writers.c \
	src/source/io/xz_bzip2.c \
	src/source/io/zip.c \
	src/source/json/document.c \
	src/source/json/jsonl.c \
	src/source/json/members.c \
	src/source/json/record.c \
	src/source/json/scan.c \
	src/source/json/yaml.c \
	src/source/json/yaml_filter.c \
	src/source/mmdb/mmdb.c \
	src/source/mmdb/to_json.c \
	src/source/formats/nginx.c \
	src/source/parts/pool.c \
	src/source/parts/folder_columns.c \
	src/source/parts/lakes.c \
	src/source/parts/listing.c \
	src/source/parts/parts.c \
	src/config/address.c \
	src/config/arguments.c \
	src/config/config.c \
	src/config/defaults.c \
	src/config/sections.c \
	src/config/folders.c \
	src/config/layers.c \
	src/config/load.c \
	src/config/rules.c \
	src/config/token.c \
	src/config/options/effects.c \
	src/config/options/find.c \
	src/config/options/options.c \
	src/config/options/parse.c \
	src/catalog/catalog.c \
	src/catalog/generation.c \
	src/catalog/ketama.c \
	src/catalog/layered_tables.c \
	src/catalog/shard.c \
	src/catalog/slots.c \
	src/catalog/view.c \
	src/reload/build.c \
	src/reload/load_table.c \
	src/reload/loader.c \
	src/reload/next_view.c \
	src/reload/publish_dir.c \
	src/reload/reload.c \
	src/reload/spares.c \
	src/reload/jobs/job.c \
	src/reload/jobs/load_job.c \
	src/reload/jobs/publish_job.c \
	src/reload/jobs/scan_job.c \
	src/reload/jobs/settings_job.c \
	src/reload/jobs/state_jobs.c \
	src/reload/machine/additions.c \
	src/reload/machine/guards.c \
	src/reload/machine/inspect.c \
	src/reload/machine/machine.c \
	src/reload/machine/mirrors.c \
	src/reload/machine/plan.c \
	src/reload/machine/publication.c \
	src/reload/machine/table_record.c \
	src/reload/machine/run.c \
	src/reload/machine/steps.c \
	src/reload/machine/schedule.c \
	src/reload/machine/sources/markers.c \
	src/reload/machine/sources/polls.c \
	src/reload/machine/sources/sources.c \
	src/reload/machine/sources/watch.c \
	src/reload/machine/swap.c \
	src/reload/machine/tokens.c \
	src/reload/state/manifest.c \
	src/reload/state/pause.c \
	src/reload/state/state_dir.c \
	src/proto/access.c \
	src/proto/admin.c \
	src/proto/checks.c \
	src/proto/fields.c \
	src/proto/framing.c \
	src/proto/line.c \
	src/proto/output.c \
	src/proto/protocols.c \
	src/proto/proxy.c \
	src/proto/session.c \
	src/proto/socketmap.c \
	src/proto/tracking.c \
	src/proto/traffic.c \
	src/proto/http/conditions.c \
	src/proto/http/forwarded.c \
	src/proto/http/gate.c \
	src/proto/http/host.c \
	src/proto/http/http.c \
	src/proto/http/lookup.c \
	src/proto/http/reply.c \
	src/proto/http/request.c \
	src/proto/http/routes.c \
	src/proto/memcache/binary.c \
	src/proto/memcache/common.c \
	src/proto/memcache/memcache.c \
	src/proto/memcache/text.c \
	src/proto/resp/cluster.c \
	src/proto/resp/commands.c \
	src/proto/resp/handshake.c \
	src/proto/resp/info.c \
	src/proto/resp/keys.c \
	src/proto/resp/resp.c \
	src/proto/resp/row.c \
	src/proto/resp/scan.c \
	src/proto/resp/transaction.c \
	src/proto/resp/wire.c \
	src/proto/spop/spop.c \
	src/proto/status/declare.c \
	src/proto/status/facts.c \
	src/net/budget.c \
	src/net/connection.c \
	src/net/listener.c \
	src/net/read_ahead.c \
	src/net/server.c \
	src/net/socket.c \
	src/net/sweep.c \
	src/net/task.c \
	src/net/worker.c

if HAVE_CURL
libcore_a_SOURCES += src/source/drivers/s3/aws.c src/source/drivers/s3/bucket.c src/source/drivers/http/http.c \
	src/source/drivers/http/response.c src/source/drivers/s3/s3.c src/source/drivers/s3/sigv4.c \
	src/source/drivers/http/transfer.c src/source/drivers/s3/xml.c
else
libcore_a_SOURCES += src/source/drivers/http/absent.c
endif

if HAVE_SQLITE
libcore_a_SOURCES += src/source/database/transaction.c
endif

if HAVE_OPENSSL
libcore_a_SOURCES += src/net/tls.c
else
libcore_a_SOURCES += src/net/tls_absent.c
endif

# The status page and the API description are compiled in.
assets = src/proto/status/status.html src/proto/http/openapi.json
nodist_libcore_a_SOURCES = assets.c
assets.c: $(assets)
	$(AM_V_GEN){ echo '#include "proto/http/handlers.h"'; for file in $^; do \
		echo "const unsigned char $$(basename $$file | tr . _)[] = {"; \
		od -An -v -tu1 $$file | sed 's/[0-9]\{1,\}/&,/g'; echo '0};'; \
	done; } >$@.tmp && mv $@.tmp $@

# Someone else's code, so without our warnings.
if BUILD_LLHTTP
llhttp_archive = libllhttp.a
nodist_libllhttp_a_SOURCES = llhttp-llhttp.c llhttp-api.c llhttp-http.c
libllhttp_a_CFLAGS = $(HARDENING_CFLAGS) -w
$(nodist_libllhttp_a_SOURCES): llhttp-%.c:
	$(AM_V_GEN)echo '#include <$*.c>' >$@
endif

# Objects that were compiled with older flags might not link.
$(libcore_a_OBJECTS): configure.ac

libreader_a_SOURCES = src/lib/fields.c src/lib/follow.c src/lib/handle.c src/lib/open_file.c src/lib/phfd.c
include_HEADERS = src/lib/phfd.h
reader = $(libreader_a_OBJECTS) libcore.a
reader_libs = $(ZSTD_LIBS) $(IDN2_LIBS)
link_shared = $(CC) $(AM_CFLAGS) $(CFLAGS) $(filter-out -pie,$(AM_LDFLAGS)) $(LDFLAGS) -shared

SONAME = libphfd.so.1
libfilesdir = $(libdir)
libfiles_DATA = $(SONAME) libphfd.a
pkgconfigdir = $(libdir)/pkgconfig
pkgconfig_DATA = phfd.pc

$(SONAME): $(reader) src/lib/libphfd.map
	$(AM_V_CCLD)$(link_shared) -Wl,-soname,$@ -Wl,--version-script,$(srcdir)/src/lib/libphfd.map \
		-o $@ $(reader) $(reader_libs) && ln -sf $@ libphfd.so

# This is one object whose inner names are local, so that they cannot clash with a program's own.
libphfd.a: $(reader)
	$(AM_V_AR)$(CC) -r -nostdlib -o libphfd.o $(reader) && $(OBJCOPY) --localize-hidden libphfd.o && \
		rm -f $@ && $(AR) crs $@ libphfd.o

phfd.pc: src/lib/phfd.pc.in Makefile
	$(AM_V_GEN)sed -e 's|@prefix[@]|$(prefix)|; s|@libdir[@]|$(libdir)|; s|@includedir[@]|$(includedir)|' \
		-e 's|@version[@]|$(VERSION)|; s|@libs[@]|$(reader_libs)|' $< >$@

install-data-hook:
	ln -sf $(SONAME) "$(DESTDIR)$(libdir)/libphfd.so"

# nginx's own scripts build the module, in a copy of its sources. Debian's have its flags in conf_flags.
nginx_module = nginx/objs/ngx_http_phfd_module.so
nginx_includes = $(addprefix -isystem nginx/,objs src/core src/event src/event/modules src/event/quic \
	src/os/unix src/http src/http/modules src/http/v2 src/http/v3)

nginx/objs/Makefile: src/nginx/config
	$(AM_V_GEN)rm -rf nginx && cp -RL $(NGINX_SOURCE) nginx && cd nginx && \
		PHFD_INCLUDE=$(abs_srcdir)/src/lib PHFD_LIB=$(abs_builddir) bash -c 'NGX_CONF_FLAGS=(--with-compat); \
		test ! -f conf_flags || . ./conf_flags; ./configure "$${NGX_CONF_FLAGS[@]}" "$$@"' configure \
		--with-cc='$(CC)' --with-cc-opt='$(HARDENING_CFLAGS) $(CPPFLAGS) $(CFLAGS)' \
		--with-ld-opt='$(filter-out -pie,$(AM_LDFLAGS)) $(LDFLAGS)' \
		--add-dynamic-module=$(abs_srcdir)/src/nginx >configure.log

$(nginx_module): nginx/objs/Makefile $(wildcard $(srcdir)/src/nginx/*.[ch]) $(SONAME)
	$(AM_V_CC)$(CC) -std=gnu11 -fsyntax-only $(WARNING_CFLAGS) $(nginx_includes) -I$(srcdir)/src/lib $(filter %.c,$^)
	$(AM_V_CCLD)$(MAKE) -s -C nginx -f objs/Makefile modules && touch $@

if WITH_NGINX
nginxdir = $(prefix)/lib/nginx/modules
nginx_DATA = $(nginx_module)
endif

dist_man_MANS = docs/man/phfctl.1 docs/man/libphfd.3 docs/man/phfd.conf.5 docs/man/phfd.8

# The pages keep their places, and the files that they link to come along.
dist_doc_DATA = README.md CHANGELOG.md

nobase_dist_doc_DATA = $(wildcard $(addprefix $(srcdir)/,docs/*.md docs/*/*.md docs/*.svg docs/*.png docs/examples/* \
	src/*/*.md src/*/*/*.md)) src/lib/phfd.h src/node/index.d.ts

examplesdir = $(docdir)/examples
dist_examples_DATA = conf/phfd.conf conf/countries.tsv conf/alerts.yml conf/dashboard.json conf/haproxy.cfg \
	conf/Containerfile conf/kubernetes.yaml conf/cluster.conf conf/cluster-haproxy.cfg conf/shard.conf conf/twemproxy.yml

sampledir = $(examplesdir)/conf.d
dist_sample_DATA = conf/conf.d/sample.conf

gatedir = $(examplesdir)/gate
dist_gate_DATA = $(wildcard $(srcdir)/conf/gate/*)

unitdir = $(prefix)/lib/systemd/system
unit_DATA = phfd.service
dist_unit_DATA = systemd/phfd.socket

sysusersdir = $(prefix)/lib/sysusers.d
dist_sysusers_DATA = systemd/sysusers.d/phfd.conf

completiondir = $(datadir)/bash-completion/completions
settingsdir = $(sysconfdir)/phfd
settings = phfd.conf countries.tsv conf.d/sample.conf

phfd.service: systemd/phfd.service.in Makefile
	$(AM_V_GEN)sed -e 's|@bindir[@]|$(bindir)|' -e 's|@sysconfdir[@]|$(sysconfdir)|' $< >$@

# A configuration that is there already is the user's, and so is one that they have changed.
install-data-local:
	$(MKDIR_P) "$(DESTDIR)$(completiondir)" "$(DESTDIR)$(settingsdir)/conf.d" "$(DESTDIR)$(docdir)"
	ln -sfn examples "$(DESTDIR)$(docdir)/conf"
	for name in $(bin_PROGRAMS); do \
		$(INSTALL_DATA) $(srcdir)/conf/completion.bash "$(DESTDIR)$(completiondir)/$$name" || exit; \
	done
	test -e "$(DESTDIR)$(settingsdir)/phfd.conf" || for name in $(settings); do \
		$(INSTALL_DATA) $(srcdir)/conf/$$name "$(DESTDIR)$(settingsdir)/$$name" || exit; \
	done

uninstall-local:
	rm -f "$(DESTDIR)$(libdir)/libphfd.so" "$(DESTDIR)$(docdir)/conf"
	for name in $(bin_PROGRAMS); do rm -f "$(DESTDIR)$(completiondir)/$$name"; done
	for name in $(settings); do \
		path="$(DESTDIR)$(settingsdir)/$$name"; \
		! cmp -s $(srcdir)/conf/$$name "$$path" || rm -f "$$path"; \
	done

.PHONY: docs
docs: $(bin_PROGRAMS)
	python3 $(srcdir)/docs/generate.py .

EXTRA_DIST = bootstrap docs/generate.py conf/completion.bash debian systemd/phfd.service.in tests/data $(assets) \
	src/lib/libphfd.map src/lib/phfd.pc.in src/nginx src/node src/python setup.py pyproject.toml MANIFEST.in \
	$(wildcard $(srcdir)/src/*/*.h $(srcdir)/src/*/*/*.h $(srcdir)/src/*/*/*/*.h) \
	$(wildcard $(srcdir)/tests/*/*.h $(srcdir)/tests/unit/*/*.h) \
	$(wildcard $(srcdir)/tests/*.py $(srcdir)/tests/*/*.py) tests/system/faults.c tests/pytest.ini \
	tests/system/corpus tests/bench/node.js tests/interop/make_mmdb.pl tests/interop/clients

CLEANFILES = assets.c llhttp-*.c phfd.service libphfd.* phfd.pc

include tests/local.mk
