# The tests that make can run, included by the Makefile.  Each is a target,
# SUITE-NAME, and leaves its output in results/SUITE/NAME.

include $(srcdir)/test/names.mk

# A test named pgvector_* needs pgvector, and one named shard_* needs METIS.
# TAP tests may have a number before such a name.
MISSING = $(call unless,$(wildcard $(datadir)/extension/vector.control),pgvector_) \
	$(call unless,$(WITH_SHARD),shard_)
lacks_something = $(strip $(foreach prefix,$(MISSING),$(findstring _$(prefix),_$(1)_)))
runnable = $(foreach name,$(1),$(call unless,$(call lacks_something,$(name)),$(name)))

list-runnable-%: FORCE
	@echo $(call runnable,$($*_TESTS))

# SQL tests, against the running server that libpq's variables name.

installcheck:
	@$(MAKE) -f $(firstword $(MAKEFILE_LIST)) --no-print-directory -j1 --keep-going \
		$(addprefix regress-,$(call runnable,$(regress_TESTS))) \
		$(addprefix isolation-,$(call runnable,$(isolation_TESTS))) FORCE

SQL_TEST_OPTS = --bindir='$(bindir)' --dbname=contrib_regression --load-extension=annk \
	$(EXTRA_REGRESS_OPTS)

regress-%: FORCE
	@rm -rf results/regress/$* && mkdir -p results/regress/$*
	$(top_builddir)/src/test/regress/pg_regress $(SQL_TEST_OPTS) \
		--inputdir=$(srcdir)/test/regress --outputdir=results/regress/$* $*

isolation-%: FORCE
	@rm -rf results/isolation/$* && mkdir -p results/isolation/$*
	$(top_builddir)/src/test/isolation/pg_isolation_regress $(SQL_TEST_OPTS) \
		--inputdir=$(srcdir)/test/isolation --outputdir=results/isolation/$* $*

# TAP tests, which start their own servers and so cannot run as root.  A server
# that was built without PostgreSQL::Test borrows Debian's.

TAP_MODULES ?= $(patsubst %/PostgreSQL/Test/Cluster.pm,%,$(lastword \
	$(sort $(wildcard /usr/lib/postgresql/*/lib/pgxs/src/test/perl/PostgreSQL/Test/Cluster.pm)) \
	$(wildcard $(top_builddir)/src/test/perl/PostgreSQL/Test/Cluster.pm)))

installcheck-tap: $(addprefix tap-,$(call runnable,$(tap_TESTS)))

tap-%: FORCE
	$(if $(TAP_MODULES),,$(error TAP tests need PostgreSQL::Test: set TAP_MODULES to its directory))
	@rm -rf results/tap/$* && mkdir -p results/tap/$*
	output='$(CURDIR)/results/tap/$*' && cd $(srcdir) && \
	TESTDIR="$$output" TESTDATADIR="$$output/tmp_check" TESTLOGDIR="$$output/tmp_check/log" \
	PATH="$(bindir):$$PATH" PG_REGRESS='$(top_builddir)/src/test/regress/pg_regress' \
		prove -I '$(TAP_MODULES)' -I test/perl $(PROVE_FLAGS) test/t/$*.pl

# Unit tests of the algorithms, which need no server.  They link to an archive,
# so that each takes only the objects that it uses.

UNIT_FLAGS = -O2 -g1 -fno-math-errno -fno-strict-aliasing -D_GNU_SOURCE -I$(srcdir)/src \
	-DANNK_ASSERT_CHECKING $(WARNING_FLAGS) $(THREAD_FLAGS)
AARCH64_PREFIX ?= aarch64-linux-gnu-

check-unit: $(addprefix unit-,$(unit_TESTS))

# $(1) is the directory below build, $(2) the compiler and $(3) the archiver.
define unit_rules
build/$(1)/flags: FORCE
	$$(call remember,$(2) $$(UNIT_FLAGS))

build/$(1)/%.o: $(srcdir)/src/%.c build/$(1)/flags
	@mkdir -p $$(@D)
	$(2) $$(UNIT_FLAGS) -MMD -MP -c -o $$@ $$<

build/$(1)/algorithms.a: $(ALGORITHM_OBJS:build/%=build/$(1)/%) build/objects
	rm -f $$@ && $(3) qcs $$@ $$(filter %.o,$$^)

build/$(1)/%_test: $(srcdir)/test/unit/%_test.c build/$(1)/algorithms.a
	$(2) $$(UNIT_FLAGS) -MMD -MP -o $$@ $$< build/$(1)/algorithms.a -lm

-include $(wildcard build/$(1)/*.d build/$(1)/*/*.d)
endef

$(eval $(call unit_rules,unit,$$(CC) $$(SANITIZER_FLAGS),$$(AR)))
$(eval $(call unit_rules,aarch64,$$(AARCH64_PREFIX)gcc,$$(AARCH64_PREFIX)ar))

unit-%: build/unit/% FORCE
	prove --exec '' $(PROVE_FLAGS) $<

unit-%-aarch64: build/aarch64/% FORCE
	prove --exec 'qemu-aarch64 -cpu max -L /usr/aarch64-linux-gnu' $(PROVE_FLAGS) $<

.PHONY: installcheck installcheck-tap check-unit
