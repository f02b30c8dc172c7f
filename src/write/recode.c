/*
 * recode.c
 *	  Adding local origins to a live index, and giving rows codes from them.
 *
 * An origin is written before the count that admits it is raised, and then
 * never changes.  A code is replaced in one edit, and the old one was as valid
 * as the new.  So the work may stop anywhere.  A cell stays stale until it is
 * done, and the next step on that cell does what is left.
 *
 * An index with fine codes gets origins too, for the rows still to come.  The
 * rows that it has keep their codes, as a code bounds a distance for certain
 * only if it was made from the true point.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "kernels/kernels.h"
#include "store/cells.h"
#include "write/link_edges.h"
#include "write/locks.h"
#include "write/nearest.h"
#include "write/recode.h"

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

/*
 * A mean of decoded points has some of their error in the padding, where every
 * true point is zero.  Grid codes rely on an origin's being zero there too.
 */
static void
clear_padding(const AnnkSpace *space, float *point)
{
	annk_kernels->unrotate(point, space->width, space->seed);
	memset(point + space->dims, 0,
		   (space->width - space->dims) * sizeof(float));
	annk_kernels->rotate(point, space->width, space->seed);
}

static void
add_origins(AnnkWriter *writer, const float *const *points, int count)
{
	AnnkOriginSearch search = {points, count, 1};
	float *origin = annk_alloc_points(writer, 1);

	for (int i = 0; i < Min(SEEDS, count); i++)
	{
		if (!annk_propose_origin(&writer->space, &search,
								 (2 * i + 1) * count / (2 * SEEDS), origin))
			continue;
		if (annk_meta_has_fine_codes(&writer->store.meta))
			clear_padding(&writer->space, origin);
		add_origin(writer, origin);
	}
}

static bool
can_recode(const AnnkMeta *meta)
{
	return meta->origins > 0 && !annk_meta_has_fine_codes(meta);
}

static void
recode_rows(AnnkWriter *writer, const uint32 *nodes, const float *const *points,
			int count, Recoded *recoded)
{
	AnnkStore *store = &writer->store;
	uint32 origins;
	AnnkCode *code = palloc(store->layout[ANNK_CODES].record_bytes);
	AnnkSpace space = writer->space;

	/* Each row is compared with every origin, so they are read just once. */
	annk_copy_local_origins(store, &space, &origins);

	Assert(count <= ANNK_CELL_CAPACITY);
	recoded->count = recoded->coarse = 0;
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
		annk_code_encode_from(&space, origin, points[i], code);
		annk_write_records(store, ANNK_CODES, nodes[i], 1, code);
	}
	pfree(code);
}

void
annk_recode_pending(AnnkWriter *writer, const uint32 *nodes,
					const float *const *points, int count)
{
	Recoded recoded;

	if (can_recode(&writer->store.meta))
		recode_rows(writer, nodes, points, count, &recoded);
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

void
annk_adapt_codes(AnnkWriter *writer, const uint32 *nodes,
				 const float *const *points, int count)
{
	AnnkNearestSearch *search;
	Recoded recoded;

	add_origins(writer, points, count);
	if (!can_recode(&writer->store.meta))
		return;
	recode_rows(writer, nodes, points, count, &recoded);
	if (recoded.count == 0)
		return;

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
}
