/*
 * calibrate.c
 *	  Measuring the effort that each recall takes.
 *
 * Sample queries are drawn (samples.c), their true neighbours are found
 * (ground_truth.c), and a search for each is traced, noting the effort by which
 * it met each neighbour (trace.c).  A quantile of those efforts is the effort
 * for a recall (curves.c).
 *
 * A build, VACUUM and annk_maintain() do all that at once.  An insert must not
 * take so long, so it does a few samples and leaves the progress in the
 * metapage.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "calibrate/calibrate.h"
#include "calibrate/ground_truth.h"
#include "calibrate/groups.h"
#include "search/hrt_tables.h"
#include "search/list_tree.h"
#include "store/compat.h"
#include "store/edit.h"
#include "store/page.h"
#include "store/subindex.h"

/*
 * An index with fewer rows gets fewer samples in proportion.  That widens its
 * margins, which cost little at such a size.  A guess.
 */
#define ROWS_FOR_ALL_SAMPLES 2000

/*
 * A subindex gets samples in proportion to its rows up to this many, or to its
 * share of the index if that is more.  That bounds the time to calibrate them
 * all; the wider margins cost a small one little.  A guess.
 */
#define SUBINDEX_ROWS_FOR_ALL_SAMPLES 400000

/* The same for steps, lest they slow the filling of a small table.  A guess. */
#define ROWS_FOR_ALL_SAMPLES_IN_STEPS 10000

/*
 * The work of a step, and the parts of a sample's that depend on no size, as
 * bytes read.  Guesses, meant to give steps of about 10 ms.
 */
#define STEP_BYTES 5e7
#define SAMPLE_BYTES 1e6
#define BYTES_PER_CODE 64

/* Vectors that a sample's search for its neighbours reads and projects. */
#define SAMPLE_VECTOR_READS 1000

/*
 * Each thread needs memory for its own lists of neighbours.  That is planned
 * for this many threads, however many run, lest their number change the result.
 */
#define USUAL_THREADS 8

bool
annk_calibration_is_due(const AnnkMeta *meta)
{
	const AnnkCalibration *last = &meta->calibration;
	uint32 rows = meta->nodes - meta->free_nodes;

	if (!annk_meta_is_trained(meta) || rows == 0 ||
		(annk_meta_has_keys(meta) && rows < ANNK_LEAST_WALKED_ROWS))
		return false;
	return !last->judges_hardness ||
		   meta->inserts - last->inserts > last->rows / 2 ||
		   rows < last->rows / 2;
}

/* Starts with so many queries, and at most that share of the usual samples. */
static void
begin_calibration(AnnkCalibrator *calibrator, uint32 queries,
				  double sample_share)
{
	AnnkStore *store = calibrator->store;
	const AnnkMeta *meta = annk_search_meta(store);
	uint32 rows;

	if (store->subindex == NULL)
	{
		annk_hashes_write(store, &calibrator->space);
		annk_list_tree_write(store, &calibrator->space);
	}
	rows = Max(meta->nodes - meta->free_nodes, 1);
	sample_share = Min(sample_share, (double) rows / ROWS_FOR_ALL_SAMPLES);

	memset(&calibrator->progress, 0, sizeof(AnnkCalibrationProgress));
	if (store->subindex != NULL)
	{
		uint32 all_rows = store->meta.nodes - store->meta.free_nodes;

		calibrator->progress.subindex = store->subindex->number;
		sample_share =
			Min(sample_share,
				(double) rows / Min(all_rows, SUBINDEX_ROWS_FOR_ALL_SAMPLES));

		/* They may be other tenants' queries, so they must not replace any. */
		queries = Min(queries, ANNK_ENOUGH_QUERIES - 1);
	}
	calibrator->progress.result.rows = rows;
	calibrator->progress.result.inserts = meta->inserts;
	calibrator->progress.result.moves = meta->moves;
	calibrator->progress.result.judges_hardness = true;
	calibrator->progress.queries = Min(queries, ANNK_MAX_QUERIES);
	calibrator->progress.sample_percent = (uint16) (100 * Min(sample_share, 1));
}

static void
copy_progress(AnnkStore *store, AnnkCalibrationProgress *progress)
{
	Buffer buffer = annk_metapage_lock(store->index, BUFFER_LOCK_SHARE);

	memcpy(progress, (char *) annk_page_contents(buffer) + ANNK_PROGRESS_OFFSET,
		   sizeof(AnnkCalibrationProgress));
	UnlockReleaseBuffer(buffer);
}

uint32
annk_subindex_in_calibration(AnnkStore *store)
{
	AnnkCalibrationProgress progress;

	copy_progress(store, &progress);
	return progress.result.rows > 0 &&
				   progress.subindex < store->meta.tenants.subindexes
			   ? progress.subindex
			   : ANNK_NONE;
}

/* Returns false if no calibration is under way. */
static bool
read_progress(AnnkStore *store, AnnkCalibrationProgress *progress)
{
	const AnnkMeta *meta = annk_search_meta(store);

	copy_progress(store, progress);
	if (store->subindex != NULL &&
		progress->subindex != store->subindex->number)
		return false;

	/* Progress is only ever a saving, so what makes no sense is dropped. */
	return progress->result.rows > 0 &&
		   progress->result.router < ANNK_ROUTER_KINDS &&
		   progress->result.inserts >= meta->calibration.inserts &&
		   progress->result.inserts <= meta->inserts &&
		   progress->queries <= store->meta.queries &&
		   progress->sample_percent <= 100;
}

/* A subindex may have been closed meanwhile, and even opened again. */
static void
store_result(AnnkEdit *edit, const AnnkCalibration *result)
{
	const AnnkSubindex *subindex = edit->store->subindex;
	AnnkSubindexRecord *record;

	if (subindex == NULL)
	{
		edit->meta->calibration = *result;
		return;
	}
	record = annk_edit_record(edit, ANNK_SUBINDEXES, subindex->number);
	if (record->key == subindex->key && record->inserts >= result->inserts)
		record->calibration = *result;
}

/* Stores the progress, or if it is complete, its result in its place. */
static void
write_progress(AnnkCalibrator *calibrator, bool complete)
{
	AnnkEdit edit;
	AnnkCalibrationProgress *stored;

	if (complete)
		annk_complete_calibration(calibrator);

	annk_edit_begin(&edit, calibrator->store);
	stored = annk_edit_calibration_progress(&edit);
	if (complete)
	{
		store_result(&edit, &calibrator->progress.result);
		memcpy(edit.meta->page_factors, calibrator->page_factors,
			   sizeof(AnnkPageFactors));
		memset(stored, 0, sizeof(AnnkCalibrationProgress));
	}
	else
		memcpy(stored, &calibrator->progress, sizeof(AnnkCalibrationProgress));
	annk_edit_commit(&edit);
}

/* The share of the usual samples that half of maintenance_work_mem holds. */
static double
affordable_share(const AnnkSpace *space)
{
	Size each = 2 * sizeof(float) * space->width +
				ANNK_MAX_NEAR_DUPLICATES * sizeof(uint32) +
				USUAL_THREADS * ANNK_SAMPLE_NEIGHBOURS * sizeof(AnnkNeighbour);

	return maintenance_work_mem * 512.0 / (double) each / annk_most_samples();
}

static void
calibrate_at_once(AnnkCalibrator *calibrator, const AnnkTeam *team,
				  uint32 queries)
{
	AnnkSample *samples =
		palloc((annk_most_samples() + 1) * sizeof(AnnkSample));
	AnnkCalibrationProgress drawn;
	int count = 0;

	begin_calibration(calibrator, queries,
					  affordable_share(&calibrator->space));
	calibrator->page_walk =
		annk_page_walk_calibration_create(calibrator->store);
	drawn = calibrator->progress;
	while (annk_next_sample(calibrator, &drawn, &samples[count]))
		count++;

	annk_ground_truth(&calibrator->sampler, team, samples, count);
	for (int i = 0; i < count; i++)
		annk_record_sample(calibrator, &samples[i]);
	write_progress(calibrator, true);
}

static int
samples_per_step(const AnnkStore *store)
{
	double bytes =
		SAMPLE_BYTES +
		annk_ground_truth_codes(annk_search_meta(store)) *
			(BYTES_PER_CODE + store->layout[ANNK_CODES].record_bytes) +
		(double) SAMPLE_VECTOR_READS * store->meta.dims * sizeof(float);

	return (int) Max(STEP_BYTES / bytes, 1);
}

/*
 * Does an insert's share of a calibration: begins one, or traces a few samples,
 * or completes it.  The progress goes back to the metapage.
 */
static void
take_step(AnnkCalibrator *calibrator)
{
	const AnnkMeta *meta = annk_search_meta(calibrator->store);
	int samples = samples_per_step(calibrator->store);

	/* HRT's tables are a step's work, unless the index is small. */
	if (!read_progress(calibrator->store, &calibrator->progress))
	{
		begin_calibration(calibrator, meta->queries,
						  (double) meta->nodes / ROWS_FOR_ALL_SAMPLES_IN_STEPS);
		if (calibrator->progress.result.rows > ROWS_FOR_ALL_SAMPLES)
			samples = 0;
	}

	for (int i = 0; i < samples; i++)
	{
		AnnkCalibrationProgress drawn = calibrator->progress;
		AnnkSample sample;

		if (!annk_next_sample(calibrator, &drawn, &sample))
		{
			/* The costs are a step's work too. */
			write_progress(calibrator, i < Max(samples / 2, 1));
			return;
		}
		if (sample.point != NULL)
		{
			annk_calibrator_use_best_router(calibrator);
			annk_ground_truth_by_search(&calibrator->sampler, &calibrator->walk,
										&calibrator->probe, &sample);
		}
		annk_record_sample(calibrator, &sample);
	}
	write_progress(calibrator, false);
}

/*
 * Calibrates at once with a team, and takes a step with none.  Queries that are
 * given take the place of those in the index.
 */
static void
run_calibration(AnnkStore *store, const AnnkTeam *team, const void *queries,
				int count)
{
	MemoryContext context = AllocSetContextCreate(
		CurrentMemoryContext, "annk calibration", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	BufferAccessStrategy strategy = store->strategy;
	AnnkCalibrator *calibrator;

	Assert(annk_meta_is_trained(&store->meta));

	/* Searches read the same pages again and again, so no ring will do. */
	store->strategy = NULL;
	annk_store_refresh(store);
	calibrator = annk_calibrator_create(store);
	calibrator->sampler.queries = queries;
	if (team != NULL)
		calibrate_at_once(calibrator, team,
						  queries != NULL ? (uint32) count
										  : store->meta.queries);
	else
		take_step(calibrator);
	store->strategy = strategy;

	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}

void
annk_calibrate_subindexes(AnnkStore *store, const AnnkTeam *team, bool if_due)
{
	for (uint32 number = 0; number < store->meta.tenants.subindexes; number++)
	{
		AnnkSubindexRecord record;
		const AnnkMeta *meta;

		annk_vacuum_delay_point();
		annk_read_records(store, ANNK_SUBINDEXES, number, 1, &record);
		if (record.nodes < ANNK_LEAST_WALKED_ROWS)
			continue;
		meta = &annk_enter_subindex(store, number)->meta;
		if (!if_due || annk_calibration_is_due(meta))
			run_calibration(store, team, NULL, 0);
		annk_free_subindex(store);
	}
}

void
annk_calibrate(AnnkStore *store, const AnnkTeam *team)
{
	if (annk_meta_has_keys(&store->meta))
		annk_calibrate_subindexes(store, team, false);
	else
		run_calibration(store, team, NULL, 0);
}

void
annk_calibrate_step(AnnkStore *store)
{
	run_calibration(store, NULL, NULL, 0);
}

/* This also drops the progress of a calibration on the queries before. */
static void
write_query_count(AnnkStore *store, uint32 count)
{
	AnnkEdit edit;

	annk_edit_begin(&edit, store);
	memset(annk_edit_calibration_progress(&edit), 0,
		   sizeof(AnnkCalibrationProgress));
	edit.meta->queries = count;
	annk_edit_commit(&edit);
}

void
annk_set_queries(AnnkStore *store, const AnnkTeam *team, const void *queries,
				 int count)
{
	Assert(count <= ANNK_MAX_QUERIES);

	/* While they are being overwritten, the index has none. */
	write_query_count(store, 0);
	if (count > 0 && annk_meta_has_array(&store->meta, ANNK_QUERIES))
	{
		annk_reserve_records(store, ANNK_QUERIES, count);
		annk_write_records(store, ANNK_QUERIES, 0, count, queries);
		write_query_count(store, count);
	}
	if (!annk_meta_is_trained(&store->meta))
		return;
	if (annk_meta_has_keys(&store->meta))
		annk_calibrate_subindexes(store, team, false);
	else
		run_calibration(store, team, queries, count);
}
