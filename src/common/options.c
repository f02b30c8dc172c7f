/*
 * options.c
 *	  The WITH clause of an index.
 */
#include "postgres.h"

#include "access/reloptions.h"
#include "nodes/parsenodes.h"
#include "utils/rel.h"

#include "common/options.h"
#include "common/settings.h"
#include "store/format.h"

static const AnnkOptions defaults = {
	.lists = 0,
	.kmeans = ANNK_KMEANS_SHEESH,
	.degree = 32,
	.sketch_rank = 8,
	.hrt = true,
};

static relopt_kind options_kind;

void
annk_define_options(void)
{
	static relopt_enum_elt_def kmeans_names[] = {
		{"sheesh", ANNK_KMEANS_SHEESH},
		{"k2", ANNK_KMEANS_K2},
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
	add_int_reloption(options_kind, "degree", "Most neighbours of a graph node",
					  defaults.degree, 4, ANNK_MAX_DEGREE, AccessExclusiveLock);
	add_int_reloption(options_kind, "sketch_rank",
					  "Rank of the covariance sketch of each list",
					  defaults.sketch_rank, 0, 32, AccessExclusiveLock);
	add_bool_reloption(options_kind, "hrt", "Builds the HRT router's tables",
					   defaults.hrt, AccessExclusiveLock);
}

/* Someone who changes "USING hnsw" to "USING annk" may leave these behind. */
static void
refuse_hnsw_options(Datum reloptions)
{
	ListCell *cell;

	foreach(cell, untransformRelOptions(reloptions))
	{
		const char *name = lfirst_node(DefElem, cell)->defname;
		const char *hint = NULL;

		if (strcmp(name, "m") == 0)
			hint = "Leave it out. The nearest annk option is \"degree\", which "
				   "corresponds to twice \"m\".";
		else if (strcmp(name, "ef_construction") == 0)
			hint = "Leave it out. To trade speed for recall, set annk.recall "
				   "when you query.";

		if (hint != NULL)
			ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
							errmsg("\"%s\" is an option of hnsw indexes, not "
								   "of annk indexes",
								   name),
							errhint("%s", hint)));
	}
}

bytea *
annk_parse_options(Datum reloptions, bool validate)
{
	static const relopt_parse_elt fields[] = {
		{.optname = "lists", RELOPT_TYPE_INT, offsetof(AnnkOptions, lists)},
		{.optname = "kmeans", RELOPT_TYPE_ENUM, offsetof(AnnkOptions, kmeans)},
		{.optname = "degree", RELOPT_TYPE_INT, offsetof(AnnkOptions, degree)},
		{.optname = "sketch_rank",
		 RELOPT_TYPE_INT,
		 offsetof(AnnkOptions, sketch_rank)},
		{.optname = "hrt", RELOPT_TYPE_BOOL, offsetof(AnnkOptions, hrt)},
	};

	if (validate)
		refuse_hnsw_options(reloptions);
	return build_reloptions(reloptions, validate, options_kind,
							sizeof(AnnkOptions), fields, lengthof(fields));
}

AnnkOptions
annk_options_of(Relation index)
{
	return index->rd_options ? *(AnnkOptions *) index->rd_options : defaults;
}
