/*
 * recode.c
 *	  Adding local origins to a live index, and giving rows codes from them.
 *
 * An origin is written before the count that admits it is raised, and then
 * never changes.  A code is replaced in one edit, and the old one was as valid
 * as the new.  So the work may stop anywhere.  A cell stays stale until it is
 * done, and the next step on that cell does what is left.
 *
 * A code bounds a distance for certain only if it was made from the true point.
 * So in a compact index, fine codes only tell whether there is any work.  If
 * there is, the rows are read from the table, and get both their codes anew.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "store/cells.h"
#include "store/fine_codes.h"
#include "write/link_edges.h"
#include "write/locks.h"
#include "write/nearest.h"
#include "write/recode.h"
#include "write/true_points.h"

/* Rows of a cell that are tried as the seeds of groups.  A guess. */
#define SEEDS 8

/*
 * A row is recoded if that divides its code's squared error by the first of
 * these, and linked anew if by the second.  Lower values would write more, for
 * smaller gains.  Guesses.
 */
#define RECODING_GAIN 2
#define RELINKING_GAIN 32

/*
 * One step links anew at most as many rows as have this many components.  The
 * rest keep their edges, and gain better ones from their neighbours.  A guess.
 */
#define RELINKED_COMPONENTS 131072
#define RELINK_BATCH 32

/*
 * If a cell had so many rows to recode, so many lists nearest to one of them
 * are likely to have some too.  They are marked stale, up to so many cells
 * each, and so the recoding spreads as far as it is needed.  Guesses.
 */
#define MANY_ROWS 24
#define NEARBY_LISTS 4
#define CELLS_OF_A_LIST 16

typedef struct Recoded
{
	int count;
	const float *example; /* the point of one of them */

	/* Those whose codes had been far too coarse. */
	int coarse;
	uint32 nodes[ANNK_CELL_CAPACITY];
	const float *points[ANNK_CELL_CAPACITY];
} Recoded;

static void
add_origin(AnnkWriter *writer, const float *origin)
{
	AnnkStore *store = &writer->store;
	uint32 record = store->meta.origins;
	AnnkEdit edit;
	AnnkMeta *meta;

	Assert(annk_holds_lock(store, ANNK_LOCK_REORGANISING));
	annk_reserve_records(store, ANNK_LOCAL_ORIGINS, record + 1);
	annk_write_records(store, ANNK_LOCAL_ORIGINS, record, 1, origin);

	annk_edit_begin(&edit, store);
	meta = annk_edit_meta(&edit);
	meta->origins = record + 1;

	/* A scan that misjudges a list by not knowing its origin routes again. */
	meta->moves++;
	annk_edit_commit(&edit);
}

/* Tries one of the seeds, of which there are at most SEEDS and "count". */
static bool
propose_origin(AnnkWriter *writer, const float *const *points, int count,
			   int seed, float *origin)
{
	return annk_propose_origin(&writer->space,
							   &(AnnkOriginSearch){points, count, 1},
							   (2 * seed + 1) * count / (2 * SEEDS), origin);
}

static void
add_origins(AnnkWriter *writer, const float *const *points, int count)
{
	float *origin = annk_alloc_points(writer, 1);

	for (int seed = 0; seed < Min(SEEDS, count); seed++)
		if (propose_origin(writer, points, count, seed, origin))
			add_origin(writer, origin);
}

static bool
would_add_origins(AnnkWriter *writer, const float *const *points, int count)
{
	float *origin = annk_alloc_points(writer, 1);

	for (int seed = 0; seed < Min(SEEDS, count); seed++)
		if (propose_origin(writer, points, count, seed, origin))
			return true;
	return false;
}

/* Finds the rows with a much nearer origin, and recodes them if "write". */
static void
recode_rows(AnnkWriter *writer, const uint32 *nodes, const float *const *points,
			int count, bool write, Recoded *recoded)
{
	AnnkStore *store = &writer->store;
	AnnkSpace space = writer->space;
	uint32 origins;
	AnnkCode *code;

	Assert(count <= ANNK_CELL_CAPACITY);
	recoded->count = recoded->coarse = 0;
	if (store->meta.origins == 0)
		return;

	/* Each row is compared with every origin, so they are read just once. */
	annk_copy_local_origins(store, &space, &origins);
	code = palloc(store->layout[ANNK_CODES].record_bytes);
	for (int i = 0; i < count; i++)
	{
		uint32 origin = annk_nearest_origin(&space, points[i]);
		float distance = annk_distance_to_origin(&space, origin, points[i]);

		CHECK_FOR_INTERRUPTS();
		annk_read_records(store, ANNK_CODES, nodes[i], 1, code);
		if (origin == annk_code_origin(&space, code) ||
			!(code->squared_norm > RECODING_GAIN * distance))
			continue;

		if (code->squared_norm > RELINKING_GAIN * distance)
		{
			recoded->nodes[recoded->coarse] = nodes[i];
			recoded->points[recoded->coarse++] = points[i];
		}
		recoded->example = points[i];
		recoded->count++;
		if (!write)
			continue;

		/* The code goes last, as it is what shows that the row is done. */
		if (annk_meta_has_fine_codes(&store->meta))
			annk_write_fine_code(store, &space, nodes[i], origin, points[i]);
		annk_code_encode_from(&space, origin, points[i], code);
		annk_write_records(store, ANNK_CODES, nodes[i], 1, code);
	}
	pfree(code);
}

/*
 * Adds origins, if it "may_add", and recodes.  Returns false if some rows had
 * to be left out.
 */
static bool
adapt_rows(AnnkWriter *writer, const uint32 *nodes, const float **points,
		   int count, bool may_add, Recoded *recoded)
{
	AnnkTruePoints found;
	bool has_all = true;

	if (annk_meta_has_fine_codes(&writer->store.meta))
	{
		recode_rows(writer, nodes, points, count, false, recoded);
		if (recoded->count == 0 &&
			!(may_add && would_add_origins(writer, points, count)))
			return true;

		has_all = annk_read_true_points(writer, nodes, points, count, &found);
		nodes = found.nodes;
		points = found.points;
		count = found.count;
	}
	if (may_add)
		add_origins(writer, points, count);
	recode_rows(writer, nodes, points, count, true, recoded);
	return has_all;
}

/* A row that is left out gets its turn when its cell does. */
void
annk_recode_pending(AnnkWriter *writer, const uint32 *nodes,
					const float **points, int count)
{
	Recoded recoded;

	adapt_rows(writer, nodes, points, count, false, &recoded);
}

static void
mark_list_stale(AnnkWriter *writer, uint32 list)
{
	AnnkStore *store = &writer->store;
	AnnkCellHeaders headers;
	AnnkEdit edit;

	annk_read_cell_headers(store, list, &headers);
	for (int i = 0; i < Min(headers.count, CELLS_OF_A_LIST); i++)
		annk_set_cell_summarised(store, headers.cells[i].number, 0);

	annk_edit_begin(&edit, store);
	((AnnkList *) annk_edit_record(&edit, ANNK_LISTS, list))->summarised = 0;
	annk_edit_commit(&edit);
	annk_work_queue_add(&writer->queue, list);
}

static void
relink_rows(AnnkWriter *writer, AnnkNearestSearch *search,
			const Recoded *recoded)
{
	int count = Min(recoded->coarse, RELINKED_COMPONENTS / writer->space.width);

	for (int done = 0; done < count && !annk_timeout_is_near();
		 done += RELINK_BATCH)
		annk_connect_nodes(writer, search, recoded->nodes + done,
						   recoded->points + done,
						   Min(count - done, RELINK_BATCH));
}

bool
annk_adapt_codes(AnnkWriter *writer, const uint32 *nodes, const float **points,
				 int count)
{
	AnnkNearestSearch *search;
	Recoded recoded;
	bool is_done = adapt_rows(writer, nodes, points, count, true, &recoded);

	if (recoded.count == 0)
		return is_done;

	search = annk_nearest_create(&writer->store, &writer->space);
	if (recoded.count >= MANY_ROWS)
	{
		uint32 lists[NEARBY_LISTS];
		int found =
			annk_nearest_lists(search, recoded.example, NEARBY_LISTS, lists);

		for (int i = 0; i < found; i++)
			mark_list_stale(writer, lists[i]);
	}
	relink_rows(writer, search, &recoded);
	return is_done;
}
