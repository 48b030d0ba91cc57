# Imports point one way: tools, fs, store.
AM_CPPFLAGS = -I$(top_srcdir) -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DFUSE_USE_VERSION=312 \
	$(STORE_CFLAGS) $(FUSE_CFLAGS) $(S3_CFLAGS) $(CMOCKA_CFLAGS)
AM_CFLAGS = -std=gnu11 -pthread -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes \
	-Wmissing-prototypes -Wvla $(WERROR)
ARFLAGS = cr

bin_PROGRAMS = varve
noinst_LIBRARIES = libvarve.a libvarvefs.a
check_LIBRARIES = libfixture.a
check_PROGRAMS =
EXTRA_DIST =

LIBRARY_LIBS = libvarve.a $(STORE_LIBS) $(S3_LIBS)
varve_LDADD = libvarvefs.a $(LIBRARY_LIBS) $(FUSE_LIBS)
LDADD = libfixture.a libvarvefs.a $(LIBRARY_LIBS) $(CMOCKA_LIBS)

libvarve_a_SOURCES =
libvarvefs_a_SOURCES =
varve_SOURCES =
libfixture_a_SOURCES = tests/unit/fixture.c

include .parts/core.am
include .parts/live.am
include .parts/history.am
include .parts/search.am
include .parts/upkeep.am
include .parts/faults.am
include .parts/volume.am
include .parts/sync.am
include .parts/release.am

# Takes about 20 minutes, as root. BENCH picks groups and options: make bench BENCH='mount --runs 5'.
bench: varve
	$(top_srcdir)/tools/setup/install-packages bench
	PYTHONDONTWRITEBYTECODE=1 $(top_srcdir)/tests/bench/run --build . $(BENCH)

.PHONY: bench
