/*
 * options.c
 *	  The WITH clause of an index.
 */
#include "postgres.h"

#include "access/reloptions.h"
#include "nodes/parsenodes.h"
#include "utils/rel.h"

#include "cluster/centres.h"
#include "common/options.h"
#include "common/settings.h"
#include "store/format.h"

static const AnnkOptions defaults = {
	.lists = 0,
	.kmeans = ANNK_KMEANS_SHEESH,
	.centre_search = ANNK_SEARCH_AUTO,
	.degree = 32,
	.sketch_rank = 8,
	.storage = ANNK_STORAGE_FULL,
	.hrt = true,
	.max_included_bytes = 128,
};

/* Those of pgvector's hnsw are parsed, so that its definitions are valid. */
typedef struct ParsedOptions
{
	AnnkOptions options;
	int m;
	int ef_construction;
} ParsedOptions;

static relopt_kind options_kind;

void
annk_define_options(void)
{
	static relopt_enum_elt_def kmeans_names[] = {
		{"sheesh", ANNK_KMEANS_SHEESH},
		{"k2", ANNK_KMEANS_K2},
		{NULL, 0},
	};
	static relopt_enum_elt_def centre_search_names[] = {
		{"auto", ANNK_SEARCH_AUTO},
		{"graph", ANNK_SEARCH_GRAPH},
		{"product", ANNK_SEARCH_PRODUCT},
		{NULL, 0},
	};
	static relopt_enum_elt_def storage_names[] = {
		{"full", ANNK_STORAGE_FULL},
		{"compact", ANNK_STORAGE_COMPACT},
		{NULL, 0},
	};

	options_kind = add_reloption_kind();
	add_int_reloption(options_kind, "lists", "Number of lists at build",
					  defaults.lists, 1, ANNK_MAX_LISTS_OPTION,
					  AccessExclusiveLock);
	add_enum_reloption(options_kind, "kmeans", "Method that trains the lists",
					   kmeans_names, defaults.kmeans,
					   "Valid values are \"sheesh\" and \"k2\".",
					   AccessExclusiveLock);
	add_enum_reloption(options_kind, "centre_search",
					   "How a build finds the nearest centres of a row",
					   centre_search_names, defaults.centre_search,
					   "Valid values are \"auto\", \"graph\" and \"product\".",
					   AccessExclusiveLock);
	add_int_reloption(options_kind, "degree", "Most neighbours of a graph node",
					  defaults.degree, 4, ANNK_MAX_DEGREE, AccessExclusiveLock);
	add_int_reloption(options_kind, "sketch_rank",
					  "Rank of the covariance sketch of each list",
					  defaults.sketch_rank, 0, 32, AccessExclusiveLock);
	add_enum_reloption(options_kind, "storage",
					   "Whether the index keeps a copy of the vectors",
					   storage_names, defaults.storage,
					   "Valid values are \"full\" and \"compact\".",
					   AccessExclusiveLock);
	add_bool_reloption(options_kind, "hrt", "Builds the HRT router's tables",
					   defaults.hrt, AccessExclusiveLock);
	add_int_reloption(options_kind, "max_included_bytes",
					  "Longest value of an included column",
					  defaults.max_included_bytes, 1, ANNK_MAX_INCLUDED_LIMIT,
					  AccessExclusiveLock);

	/* These have pgvector's defaults and ranges. */
	add_int_reloption(options_kind, "m", "Option of hnsw, with no effect", 16,
					  2, 100, ShareUpdateExclusiveLock);
	add_int_reloption(options_kind, "ef_construction",
					  "Option of hnsw, with no effect", 64, 4, 1000,
					  ShareUpdateExclusiveLock);
}

/*
 * They are not even hints: a value that suits HNSW's graph could make annk's
 * worse, and annk.recall is met without them.
 */
static void
report_ignored_options(Datum reloptions)
{
	ListCell *cell;

	foreach(cell, untransformRelOptions(reloptions))
	{
		const char *name = lfirst_node(DefElem, cell)->defname;

		if (strcmp(name, "m") == 0 || strcmp(name, "ef_construction") == 0)
			ereport(
				NOTICE,
				(errmsg("option \"%s\" has no effect on an annk index", name),
				 errhint("To trade speed for recall, set annk.recall.")));
	}
}

bytea *
annk_parse_options(Datum reloptions, bool validate)
{
	static const relopt_parse_elt fields[] = {
		{.optname = "lists", RELOPT_TYPE_INT, offsetof(AnnkOptions, lists)},
		{.optname = "kmeans", RELOPT_TYPE_ENUM, offsetof(AnnkOptions, kmeans)},
		{.optname = "centre_search",
		 RELOPT_TYPE_ENUM,
		 offsetof(AnnkOptions, centre_search)},
		{.optname = "degree", RELOPT_TYPE_INT, offsetof(AnnkOptions, degree)},
		{.optname = "sketch_rank",
		 RELOPT_TYPE_INT,
		 offsetof(AnnkOptions, sketch_rank)},
		{.optname = "storage",
		 RELOPT_TYPE_ENUM,
		 offsetof(AnnkOptions, storage)},
		{.optname = "hrt", RELOPT_TYPE_BOOL, offsetof(AnnkOptions, hrt)},
		{.optname = "max_included_bytes",
		 RELOPT_TYPE_INT,
		 offsetof(AnnkOptions, max_included_bytes)},
		{.optname = "m", RELOPT_TYPE_INT, offsetof(ParsedOptions, m)},
		{.optname = "ef_construction",
		 RELOPT_TYPE_INT,
		 offsetof(ParsedOptions, ef_construction)},
	};
	bytea *parsed =
		build_reloptions(reloptions, validate, options_kind,
						 sizeof(ParsedOptions), fields, lengthof(fields));

	if (validate)
		report_ignored_options(reloptions);
	return parsed;
}

AnnkOptions
annk_options_of(Relation index)
{
	return index->rd_options ? *(AnnkOptions *) index->rd_options : defaults;
}
