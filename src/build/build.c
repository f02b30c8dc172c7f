/*
 * build.c
 *	  CREATE INDEX: the order of its steps.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "commands/progress.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "build/tenants.h"
#include "common/backend.h"
#include "build/build.h"
#include "build/state.h"
#include "build/tid_map.h"
#include "build/write.h"
#include "calibrate/calibrate.h"
#include "common/included.h"
#include "common/keys.h"
#include "common/settings.h"

/*
 * With fewer rows than this, and no "lists" option, the index is left untrained
 * and is searched exactly.  Trades the cost of those searches against centres
 * that are trained on too little; a guess.
 */
#define LEAST_TRAINED_ROWS 256

typedef enum Phase
{
	PHASE_INITIALIZING = PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE,
	PHASE_READING,
	PHASE_TRAINING,
	PHASE_ASSIGNING,
	PHASE_CUTTING,
	PHASE_LINKING,
	PHASE_REFINING,
	PHASE_PRUNING,
	PHASE_CALIBRATING,
	PHASE_END
} Phase;

char *
annk_build_phase_name(int64 phase)
{
	static char *const names[PHASE_END] = {
		[PHASE_INITIALIZING] = "initializing",
		[PHASE_READING] = "reading table",
		[PHASE_TRAINING] = "training lists",
		[PHASE_ASSIGNING] = "assigning rows",
		[PHASE_CUTTING] = "cutting cells",
		[PHASE_LINKING] = "linking lists",
		[PHASE_REFINING] = "refining edges",
		[PHASE_PRUNING] = "pruning edges",
		[PHASE_CALIBRATING] = "calibrating"};

	return phase >= 0 && phase < PHASE_END ? names[phase] : NULL;
}

/* Shows the phase in pg_stat_progress_create_index, with no tuples done. */
static void
enter_phase(const AnnkBuild *build, Phase phase)
{
	const int counters[] = {PROGRESS_CREATEIDX_SUBPHASE,
							PROGRESS_CREATEIDX_TUPLES_TOTAL,
							PROGRESS_CREATEIDX_TUPLES_DONE};
	const int64 values[] = {phase, build->row_count, 0};

	pgstat_progress_update_multi_param(lengthof(counters), counters, values);
	ereport(DEBUG1, (errmsg_internal("annk build of \"%s\": %s",
									 RelationGetRelationName(build->index),
									 annk_build_phase_name(phase))));
}

/*
 * An index on bit(n) with too large an n would refuse every row, so it fails at
 * once.  No other type can be declared longer than an index allows.
 */
static void
check_declared_length(Relation index, const AnnkColumn *column)
{
	Form_pg_attribute attribute =
		TupleDescAttr(RelationGetDescr(index), annk_vector_column(index));
	int32 length = attribute->atttypmod;

	if (getBaseTypeAndTypmod(attribute->atttypid, &length) == BITOID &&
		length > 0)
		column->type->check_length(length);
}

/*
 * Reads the options and the column, and sets up the metapage of an empty index.
 */
static void
describe_index(AnnkBuild *build, Relation index)
{
	AnnkMeta *meta = &build->store.meta;
	AnnkOptions options = annk_options_of(index);

	build->index = build->store.index = index;
	build->asked_lists = options.lists;
	build->k2_means = options.kmeans == ANNK_KMEANS_K2;
	build->centre_search = options.centre_search;

	annk_meta_init(meta);
	annk_keys_describe(index, meta);
	annk_column_of(index, &build->column);
	check_declared_length(index, &build->column);
	meta->seed = UINT64_C(0x616E6E6B20763031);
	meta->metric = build->column.metric;
	meta->element_bytes = build->column.type->element_bytes;
	meta->degree = options.degree;
	meta->sketch_rank = options.sketch_rank;
	if (annk_column_is_sparse(&build->column))
	{
		meta->features |= ANNK_FEATURE_SPARSE;
		meta->degree = 1; /* for the chain of free nodes; there are no edges */
	}
	else if (options.storage == ANNK_STORAGE_COMPACT)
		meta->features |= ANNK_FEATURE_COMPACT;
	annk_included_set_up(index, options.max_included_bytes, meta);
	annk_store_lay_out(&build->store);
}

/* Trains the clusters of an index without keys, and assigns the rows. */
static AnnkSpool *
cluster_all_rows(AnnkBuild *build)
{
	AnnkArena arena = build->workspace;
	AnnkBuildPart all = {.count = build->row_count,
						 .lists = build->plan.lists,
						 .clusters = build->plan.clusters,
						 .sample = build->plan.sample};
	const float *centres = annk_build_train(build, &all, &arena);
	AnnkSpool *row_assignments;

	build->clusters = all.clusters;
	build->store.meta.lists = all.lists;

	enter_phase(build, PHASE_ASSIGNING);
	row_assignments = annk_build_create_assignments(build);
	annk_build_assign(build, &all, centres, arena, row_assignments);
	return row_assignments;
}

/* The steps between reading and calibrating, for a table with enough rows. */
static void
write_trained(AnnkBuild *build)
{
	AnnkSpool *row_assignments;

	enter_phase(build, PHASE_TRAINING);
	annk_build_plan(build);
	annk_build_fit_space(build);
	build->cluster_lists = palloc(build->plan.all_clusters * sizeof(uint32));
	row_assignments = build->keys != NULL ? annk_build_cluster_tenants(build)
										  : cluster_all_rows(build);

	enter_phase(build, PHASE_CUTTING);
	annk_build_cut(build, row_assignments);

	enter_phase(build, PHASE_LINKING);
	build->loader = annk_loader_begin(&build->store, MAIN_FORKNUM);
	annk_build_write_owners(build);
	annk_build_link(build);

	build->refined = annk_build_needs_refining(build);
	if (build->refined)
	{
		enter_phase(build, PHASE_REFINING);
		annk_build_refine(build);
	}

	enter_phase(build, PHASE_PRUNING);
	annk_build_prune(build);
	pfree(build->workspace.next);
}

/*
 * Sparse vectors are written as they are read.  The spools get only a few bytes
 * a row, so most of the memory goes to making the segments large.
 */
static void
begin_sparse(AnnkBuild *build)
{
	build->spools.memory_left = build->memory / 16;
	build->loader = annk_loader_begin(&build->store, MAIN_FORKNUM);
	build->sparse = annk_sparse_build_begin(&build->store, build->loader,
											build->memory / 8 * 7);
}

static void
run_steps(AnnkBuild *build, Relation heap, IndexInfo *info)
{
	uint32 least_rows = build->asked_lists > 0 ? 1 : LEAST_TRAINED_ROWS;

	enter_phase(build, PHASE_READING);
	if (annk_column_is_sparse(&build->column))
		begin_sparse(build);
	annk_build_read(build, heap, info);
	if (build->sparse != NULL)
		annk_sparse_build_finish(build->sparse);

	annk_build_find_tenants(build);
	if (build->sparse == NULL && build->row_count >= least_rows)
		write_trained(build);
	else
	{
		if (build->loader == NULL)
			build->loader = annk_loader_begin(&build->store, MAIN_FORKNUM);
		annk_build_write_owners(build);
		annk_build_write_untrained(build);
	}
	annk_build_write_unlisted(build);

	annk_spool_check(&build->spools);
	annk_spool_drop_all(&build->spools);
	annk_loader_finish(build->loader);
	if (annk_wants_tid_map(build->index, build->row_count))
		annk_build_tid_map(build);
	annk_build_write_directory(build);

	if (annk_meta_is_trained(&build->store.meta))
	{
		AnnkTeam team = annk_backend_team(build->threads);

		enter_phase(build, PHASE_CALIBRATING);
		annk_store_open(&build->store, build->index);
		annk_calibrate(&build->store, &team);
	}
}

/*
 * The threads that a build may use beside the backend's own.  They obey the
 * limits that PostgreSQL sets on the worker processes of a parallel build.
 */
static int
allowed_workers(Relation heap)
{
	int workers = Min(max_parallel_maintenance_workers, max_parallel_workers);
	int table_limit = RelationGetParallelWorkers(heap, -1);

	return table_limit >= 0 ? Min(workers, table_limit) : workers;
}

/* The ambuild callback. */
IndexBuildResult *
annk_build(Relation heap, Relation index, IndexInfo *info)
{
	IndexBuildResult *result = palloc(sizeof(IndexBuildResult));
	MemoryContext context = AllocSetContextCreate(
		CurrentMemoryContext, "annk build", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	AnnkBuild *build = palloc0(sizeof(AnnkBuild));

	if (RelationGetNumberOfBlocks(index) != 0)
		elog(ERROR, "index \"%s\" already contains data",
			 RelationGetRelationName(index));

	describe_index(build, index);
	build->threads = annk_team_size(allowed_workers(heap) + 1);
	build->memory = annk_build_usable_memory(maintenance_work_mem);

	/* The rows that are read get half, to leave memory for the later steps. */
	annk_spool_set_init(&build->spools, build->memory / 2);

	ereport(DEBUG1,
			(errmsg_internal("annk build of \"%s\": at most %d threads",
							 RelationGetRelationName(index), build->threads)));

	PG_TRY();
	{
		run_steps(build, heap, info);
	}
	PG_FINALLY();
	{
		annk_team_end_workers();
		annk_spool_set_close(&build->spools);
	}
	PG_END_TRY();

	result->heap_tuples = build->heap_tuples;
	result->index_tuples = (double) build->row_count +
						   build->unlisted_counts[ANNK_UNLISTED_NANS] +
						   build->unlisted_counts[ANNK_UNLISTED_NULLS];
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return result;
}

void
annk_buildempty(Relation index)
{
	AnnkBuild *build = palloc0(sizeof(AnnkBuild));

	describe_index(build, index);
	if (annk_wants_tid_map(index, 0))
		build->store.meta.features |= ANNK_FEATURE_TID_MAP;
	annk_loader_finish(annk_loader_begin(&build->store, INIT_FORKNUM));
	pfree(build);
}
