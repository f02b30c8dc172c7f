# The names of the tests.  test/run reads this file before it has a server.

srcdir ?= .
names_in = $(sort $(basename $(notdir $(wildcard $(srcdir)/$(1)))))
unless = $(if $(1),,$(2))

regress_TESTS = $(call names_in,test/regress/sql/*.sql)
isolation_TESTS = $(call names_in,test/isolation/specs/*.spec)
tap_TESTS = $(call names_in,test/t/*.pl)
unit_TESTS = $(call names_in,test/unit/*_test.c)
unit_TESTS += $(addsuffix -aarch64,$(filter kernels_test,$(call names_in,test/unit/*_test.c)))

list-%:
	@echo $($*_TESTS)
