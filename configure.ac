AC_PREREQ([2.71])
AC_INIT([phfd], [0.1.0])
AC_CONFIG_SRCDIR([src/phfd/main.c])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([1.16 foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AC_USE_SYSTEM_EXTENSIONS
AC_SYS_LARGEFILE
AM_PROG_AR
AC_PROG_RANLIB
AC_CHECK_TOOL([OBJCOPY], [objcopy], [objcopy])
PKG_PROG_PKG_CONFIG

AC_CHECK_TYPE([unsigned __int128], [], [AC_MSG_ERROR([phfd needs a 64-bit machine])])

dnl PHFD_TRY_FLAGS(variable, flags): adds each flag that the compiler and linker take.
AC_DEFUN([PHFD_TRY_FLAGS], [
for flag in $2; do
    AC_MSG_CHECKING([whether $CC takes $flag])
    saved=$CFLAGS
    CFLAGS="$CFLAGS -Werror $flag"
    AC_LINK_IFELSE([AC_LANG_PROGRAM()], [$1="$$1 $flag"; AC_MSG_RESULT([yes])], [AC_MSG_RESULT([no])])
    CFLAGS=$saved
done
AC_SUBST([$1])])

AC_ARG_ENABLE([strict], [AS_HELP_STRING([--enable-strict], [many more warnings, all of them errors])])
PHFD_TRY_FLAGS([WARNING_CFLAGS], [-Wall -Wextra])
AS_IF([test "$enable_strict" = yes], [
    AC_DEFINE([PHFD_STRICT], [1], [Defined so that turning the warnings on compiles every file again.])
    PHFD_TRY_FLAGS([WARNING_CFLAGS], [-Werror -Wpedantic -Wconversion -Wshadow -Wformat=2 -Wvla \
        -Wstrict-prototypes -Wmissing-prototypes -Wwrite-strings -Wundef -Wlogical-op \
        -Wduplicated-cond -Wno-overlength-strings])])

AC_ARG_ENABLE([hardening], [AS_HELP_STRING([--disable-hardening], [leave out the protective flags])])
AS_IF([test "$enable_hardening" != no], [
    PHFD_TRY_FLAGS([HARDENING_CFLAGS], [-fstack-protector-strong -fstack-clash-protection \
        -fcf-protection -mbranch-protection=standard])
    PHFD_TRY_FLAGS([HARDENING_LDFLAGS], [-pie -Wl,-z,relro -Wl,-z,now -Wl,-z,noexecstack])
    dnl Only an optimising build can be fortified, and a distribution's own level stands.
    AC_COMPILE_IFELSE([AC_LANG_SOURCE([[#if !defined __OPTIMIZE__ || defined _FORTIFY_SOURCE
                                        #error
                                        #endif
                                        int unused;]])],
                      [HARDENING_CFLAGS="$HARDENING_CFLAGS -D_FORTIFY_SOURCE=2"])])

dnl With -Og, GCC fails on a function that must be inlined and is passed to another, here and in xxHash.
AS_CASE([" $CFLAGS "], [*" -Og "*], [CFLAGS="$CFLAGS -fno-inline"])

dnl musl lacks this.
AC_CHECK_FUNC([makecontext], [have=1], [
    have=0
    AC_MSG_WARN([makecontext is missing, so lookups in tables on disk will switch threads, which is slower])])
AC_DEFINE_UNQUOTED([HAVE_MAKECONTEXT], [$have], [1 if a thread can switch between stacks.])

PKG_CHECK_MODULES([REQUIRED], [libevent_core >= 2.1 jansson >= 2.13 libxxhash >= 0.8])

dnl Debian 12 has llhttp only as C source, which is then compiled from where it lies.
AC_ARG_VAR([LLHTTP_SOURCE], [the folder with llhttp.c, api.c and http.c, if there is no libllhttp])
PKG_CHECK_MODULES([LLHTTP], [libllhttp], [LLHTTP_SOURCE=], [
    : "${LLHTTP_SOURCE:=/usr/share/llhttp}"
    AS_IF([test -f "$LLHTTP_SOURCE/llhttp.c"], [],
          [AC_MSG_ERROR([llhttp is missing; install libllhttp-dev or node-llhttp])])
    LLHTTP_CFLAGS="-isystem $LLHTTP_SOURCE -isystem $LLHTTP_SOURCE/../include/llhttp"])
AM_CONDITIONAL([BUILD_LLHTTP], [test -n "$LLHTTP_SOURCE"])

dnl PHFD_OPTIONAL(name, NAME, module, purpose): on if it is found; --with-name insists.
AC_DEFUN([PHFD_OPTIONAL], [
AC_ARG_WITH([$1], [AS_HELP_STRING([--without-$1], [no $4])])
have=0
AS_IF([test "$with_$1" != no], [
    PKG_CHECK_MODULES([$2], [$3], [have=1], [
        AS_IF([test "$with_$1" = yes], [AC_MSG_ERROR([$3 is missing])])
        AC_MSG_WARN([$3 is missing, so there will be no $4])])])
AC_DEFINE_UNQUOTED([HAVE_$2], [$have], [1 for $4.])
AM_CONDITIONAL([HAVE_$2], [test $have = 1])])

PHFD_OPTIONAL([zlib], [ZLIB], [zlib], [gzip])
PHFD_OPTIONAL([zstd], [ZSTD], [libzstd], [zstd])
PHFD_OPTIONAL([yaml], [YAML], [yaml-0.1], [YAML])
PHFD_OPTIONAL([idn2], [IDN2], [libidn2], [host names that are not ASCII])
PHFD_OPTIONAL([maxminddb], [MAXMINDDB], [libmaxminddb], [mmdb files])
PHFD_OPTIONAL([archive], [ARCHIVE], [libarchive], [zip or tar archives])
PHFD_OPTIONAL([sqlite], [SQLITE], [sqlite3 >= 3.29], [SQLite databases])
PHFD_OPTIONAL([curl], [CURL], [libcurl >= 7.84], [fetching of URLs])
PHFD_OPTIONAL([openssl], [OPENSSL], [openssl >= 3.0], [TLS, S3 or shards])
PHFD_OPTIONAL([systemd], [SYSTEMD], [libsystemd], [readiness notice or socket activation])

AC_ARG_WITH([nginx], [AS_HELP_STRING([--with-nginx@<:@=SOURCES@:>@],
    [build the module for the nginx whose sources are there (/usr/share/nginx/src)])])
AS_CASE([$with_nginx], [/*], [NGINX_SOURCE=$with_nginx], [NGINX_SOURCE=/usr/share/nginx/src])
AC_SUBST([NGINX_SOURCE])
AM_CONDITIONAL([WITH_NGINX], [test "${with_nginx:-no}" != no])
AS_IF([test "${with_nginx:-no}" != no && test ! -f "$NGINX_SOURCE/src/core/nginx.h"],
      [AC_MSG_ERROR([nginx's sources are not in $NGINX_SOURCE; install nginx-dev, or give their absolute path])])

dnl Only the tests and the benchmarks use these, and they fail without them.
PKG_CHECK_MODULES([CMOCKA], [cmocka], [], [CMOCKA_LIBS=-lcmocka])
AC_PATH_PROG([PYTHON], [python3], [python3], [/usr/bin:$PATH])
AC_PROG_CXX

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
