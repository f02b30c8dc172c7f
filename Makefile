# make && make install && make installcheck
#
#   PG_CONFIG=path  the server to build for
#   WERROR=1        make warnings errors
#   SANITIZE=1      build with ASan and UBSan
#   OPTIMIZE=flags  use these in place of -O3
#   THREADS=0       build indexes on one thread; OPENMP=0 is its older name
#   METIS=0         leave out annk_shard
#
# To build elsewhere, run "make -f path/to/Makefile" there.
#
# "make dist" leaves an archive of the last commit in dist/, for PGXN, and
# "make deb" a Debian package.

PG_CONFIG ?= pg_config
override srcdir := $(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST))))

# The packages need no PGXS, so they can be asked for before it is installed.
ifneq ($(filter dist deb,$(MAKECMDGOALS)),)

RELEASE := annk-$(shell sed -n 's/^  "version": "\(.*\)",$$/\1/p' $(srcdir)/META.json)

dist:
	mkdir -p dist
	git -C $(srcdir) archive --prefix $(RELEASE)/ -o '$(CURDIR)/dist/$(RELEASE).zip' HEAD

deb:
	$(srcdir)/debian/build dist $(if $(filter file,$(origin PG_CONFIG)),,'$(PG_CONFIG)')

.PHONY: dist deb

else

sources_in = $(sort $(wildcard $(1:%=$(srcdir)/src/%/*.c)))
objects_in = $(patsubst $(srcdir)/src/%.c,build/%.o,$(call sources_in,$(1)))
scripts_of = $(patsubst $(srcdir)/%,%,$(wildcard $(1:%=$(srcdir)/sql/%--*.sql)))

# A folder of src uses only those before it, and the algorithms include no
# PostgreSQL header.  test/layers checks both.
ALGORITHM_DIRS = base kernels quantize cluster graph route postings
SERVER_DIRS = store common sparse search scan calibrate write build check plan api
SHARD_DIRS = shard
ALGORITHM_OBJS := $(call objects_in,$(ALGORITHM_DIRS))
SERVER_OBJS := $(call objects_in,$(SERVER_DIRS))
SHARD_OBJS := $(call objects_in,$(SHARD_DIRS)) build/common/real_array.o

PGXS := $(shell $(PG_CONFIG) --pgxs)
ifeq ($(wildcard $(PGXS)),)
$(error "$(PG_CONFIG)" leads to no PGXS: install PostgreSQL's server headers, or set PG_CONFIG)
endif

# "1" if the compiler can link a program with header $(1) and flags $(2).
PGXS_CC := $(shell sed -n 's/^CC = //p' $(dir $(PGXS))../Makefile.global)
PROBE_CC := $(if $(filter command,$(origin CC)),$(CC),$(PGXS_CC))
can_link = $(shell echo 'int main(void) { return 0; }' | $(PROBE_CC) $(PG_CPPFLAGS) \
	-include $(1) -x c - $(PG_LDFLAGS) $(2) -o /dev/null 2>/dev/null && echo 1)

THREADS ?= $(or $(OPENMP),1)
ifndef METIS
METIS := $(call can_link,metis.h,-lmetis)
endif
WITH_SHARD := $(and $(filter 1,$(METIS)),$(SHARD_OBJS))

MODULE_big = annk
OBJS = $(ALGORITHM_OBJS) $(SERVER_OBJS)
EXTENSION = annk annk_pgvector $(if $(WITH_SHARD),annk_shard)
DATA = $(call scripts_of,$(EXTENSION))
EXTRA_CLEAN = build results annk_shard$(DLSUFFIX)
SHLIB_LINK = -lm

# Nothing here gains from being inlined by the JIT.
override with_llvm = no

# test/tests.mk has its own, which gives each test a new database.
NO_INSTALLCHECK = 1

include $(PGXS)

# Take only sources from $(srcdir), never the products of a build made there.
override VPATH =
vpath %.control $(srcdir)

WARNING_FLAGS = -Wall -Wextra -Wmissing-prototypes -Wdeclaration-after-statement -Wvla \
	$(if $(filter 1,$(WERROR)),-Werror)
THREAD_FLAGS = -pthread $(if $(filter 1,$(THREADS)),,-DANNK_NO_THREADS)
SANITIZER_FLAGS = -g -fsanitize=address,undefined -fno-sanitize-recover=all \
	-fno-omit-frame-pointer

override CPPFLAGS := -I$(srcdir)/src -isystem $(includedir_server) $(CPPFLAGS)
OPTIMIZE ?= -O3
override CFLAGS += $(OPTIMIZE) -fno-math-errno $(WARNING_FLAGS) $(THREAD_FLAGS) \
	$(if $(filter 1,$(SANITIZE)),-O1 $(SANITIZER_FLAGS))

# The algorithms check their assertions whenever the server checks its own.
ifneq ($(findstring --enable-cassert,$(shell $(PG_CONFIG) --configure)),)
override CPPFLAGS += -DANNK_ASSERT_CHECKING
endif

# A server that GCC built passes on options and attributes that clang lacks.
ifneq ($(shell $(CC) -dM -E -x c /dev/null 2>/dev/null | grep __clang__),)
override CFLAGS += -Wno-unknown-warning-option -Wno-ignored-optimization-argument \
	-Wno-ignored-attributes
endif

# Both libraries hold the algorithms, and each must call its own copy.  PGXS
# hides the other symbols from PostgreSQL 16 on; before that, it cannot be done.
$(ALGORITHM_OBJS): OBJECT_FLAGS = -fvisibility=hidden
ifeq ($(PORTNAME),linux)
override LDFLAGS_SL += -Wl,-Bsymbolic-functions
endif

# PostgreSQL dictates the parameters of its callbacks.
$(SERVER_OBJS) $(SHARD_OBJS): OBJECT_FLAGS = -Wno-unused-parameter

# Rewrites the target only if it does not hold $(1), so that what depends on it
# is rebuilt when $(1) changes.
define remember
@mkdir -p $(@D)
@echo '$(subst ','\'',$(1))' >$@.new
@if cmp -s $@.new $@; then rm $@.new; else mv $@.new $@; fi
endef

build/flags: FORCE
	$(call remember,$(VERSION) $(CC) $(CFLAGS) $(CPPFLAGS) $(LDFLAGS))

build/objects: FORCE
	$(call remember,$(OBJS) $(SHARD_OBJS))

build/%.o: $(srcdir)/src/%.c build/flags
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(OBJECT_FLAGS) $(CPPFLAGS) -MMD -MP -c -o $@ $<

-include $(OBJS:.o=.d) $(SHARD_OBJS:.o=.d)

$(shlib): build/objects

all: omissions
omissions:
ifneq ($(METIS),1)
	@echo "annk: no METIS (Debian's libmetis-dev), so annk_shard is skipped"
endif

ifneq ($(WITH_SHARD),)
all: annk_shard$(DLSUFFIX)
install: install-shard
uninstall: uninstall-shard
endif

annk_shard$(DLSUFFIX): $(SHARD_OBJS) $(ALGORITHM_OBJS) build/objects
	$(LINK.shared) -o $@ $(filter %.o,$^) $(LDFLAGS) $(LDFLAGS_SL) -lmetis $(SHLIB_LINK)

install-shard: annk_shard$(DLSUFFIX) installdirs
	$(INSTALL_SHLIB) $< '$(DESTDIR)$(pkglibdir)/'

uninstall-shard:
	rm -f '$(DESTDIR)$(pkglibdir)/annk_shard$(DLSUFFIX)'

.PHONY: FORCE omissions install-shard uninstall-shard

include $(srcdir)/test/tests.mk

endif # not a package
