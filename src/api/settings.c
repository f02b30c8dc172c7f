/*
 * settings.c
 *	  The annk.* configuration parameters.
 */
#include "postgres.h"

#include "utils/guc.h"

#include "api/replace.h"
#include "api/settings.h"
#include "common/settings.h"
#include "kernels/kernels.h"
#include "store/pagemap.h"

/*
 * These only keep a setting within reason; both are far past any useful value.
 */
#define MAX_PROBES 65536
#define MAX_EF_SEARCH 10000

AnnkSettings annk_settings;
bool annk_enable_custom_scan;
bool annk_exact_radius;

static int simd_level;

static const struct config_enum_entry router_names[] = {
	{"auto", ANNK_ROUTER_AUTO, false},         {"krt", ANNK_ROUTER_KRT, false},
	{"optimist", ANNK_ROUTER_OPTIMIST, false}, {"hrt", ANNK_ROUTER_HRT, false},
	{"mean", ANNK_ROUTER_MEAN, false},         {NULL, 0, false},
};

static const struct config_enum_entry graph_names[] = {
	{"auto", ANNK_GRAPH_AUTO, false}, {"on", ANNK_GRAPH_ON, false},
	{"off", ANNK_GRAPH_OFF, false},   {"true", ANNK_GRAPH_ON, true},
	{"false", ANNK_GRAPH_OFF, true},  {NULL, 0, false},
};

static const struct config_enum_entry from_disk_names[] = {
	{"auto", ANNK_FROM_DISK_AUTO, false}, {"on", ANNK_FROM_DISK_ON, false},
	{"off", ANNK_FROM_DISK_OFF, false},   {"true", ANNK_FROM_DISK_ON, true},
	{"false", ANNK_FROM_DISK_OFF, true},  {NULL, 0, false},
};

static const struct config_enum_entry simd_names[] = {
	{"auto", ANNK_SIMD_AUTO, false},
	{"portable", ANNK_SIMD_PORTABLE, false},
	{"neon", ANNK_SIMD_NEON, false},
	{"avx2", ANNK_SIMD_AVX2, false},
	{"avx512", ANNK_SIMD_AVX512, false},
	{"avx512vnni", ANNK_SIMD_AVX512_VNNI, false},
	{NULL, 0, false},
};

static bool
check_simd(int *level, void **extra, GucSource source)
{
	if (annk_kernels_for(*level) != NULL)
		return true;
	GUC_check_errdetail("This CPU lacks those instructions.");
	GUC_check_errhint("Use \"auto\" for the best that it has.");
	return false;
}

static void
assign_simd(int level, void *extra)
{
	annk_kernels_choose(level);
}

void
annk_define_settings(void)
{
	DefineCustomRealVariable(
		"annk.recall", "Sets the mean recall that a search should reach.",
		"At 1 the search is exact.", &annk_settings.recall, 0.95, 0.01, 1,
		PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomIntVariable(
		"annk.probes", "Sets the number of lists that a search opens first.",
		"At 0 it follows from annk.recall.", &annk_settings.probes, 0, 0,
		MAX_PROBES, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomIntVariable(
		"annk.ef_search", "Sets the width of the graph walk.",
		"At 0 it follows from annk.recall.", &annk_settings.ef_search, 0, 0,
		MAX_EF_SEARCH, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomEnumVariable(
		"annk.router", "Selects the method that ranks the lists.", NULL,
		&annk_settings.router, ANNK_ROUTER_AUTO, router_names, PGC_USERSET,
		GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomRealVariable(
		"annk.optimism",
		"Sets how much the OPTIMIST router favours widely spread lists.", NULL,
		&annk_settings.optimism, 0.8, 0, 0.999, PGC_USERSET, GUC_EXPLAIN, NULL,
		NULL, NULL);
	DefineCustomEnumVariable("annk.graph",
							 "Selects whether a search walks the graph.",
							 "When off, it only sweeps codes.",
							 &annk_settings.graph, ANNK_GRAPH_AUTO, graph_names,
							 PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomEnumVariable(
		"annk.from_disk",
		"Selects whether a search saves pages rather than arithmetic.",
		"At \"auto\" it does if the index's codes and links exceed shared_buffers.",
		&annk_settings.from_disk, ANNK_FROM_DISK_AUTO, from_disk_names,
		PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomEnumVariable(
		"annk.simd", "Selects the instruction set of the kernels.", NULL,
		&simd_level, ANNK_SIMD_AUTO, simd_names, PGC_USERSET, GUC_EXPLAIN,
		check_simd, assign_simd, NULL);
	DefineCustomBoolVariable(
		"annk.enable_custom_scan",
		"Enables plans that tell the index of a query's LIMIT and filter.",
		NULL, &annk_enable_custom_scan, true, PGC_USERSET, GUC_EXPLAIN, NULL,
		NULL, NULL);
	DefineCustomBoolVariable(
		"annk.exact_radius",
		"Makes a bound on the distance return every row within it.",
		"When off, one with no LIMIT is a faster search that may miss rows.",
		&annk_exact_radius, true, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomBoolVariable(
		"annk.replace_pgvector",
		"Makes an annk index where CREATE INDEX asks for hnsw or ivfflat.",
		NULL, &annk_replace_pgvector, false, PGC_USERSET, 0, NULL, NULL, NULL);
	DefineCustomIntVariable(
		"annk.page_table_memory",
		"Sets the most memory for a backend's copy of each index's page table.",
		"Each megabyte covers a gigabyte of the index.",
		&annk_page_table_memory, 12 * 1024, 0, MAX_KILOBYTES, PGC_USERSET,
		GUC_UNIT_KB, NULL, NULL, NULL);

#if PG_VERSION_NUM >= 150000
	MarkGUCPrefixReserved("annk");
#else
	EmitWarningsOnPlaceholders("annk");
#endif
}
