/*
 * candidate_pages.c
 *	  Reading the pages of a search's best candidates together.
 *
 * Each candidate needs its link, its vector and its row, which from disk would
 * be three waits.  This takes two for a batch: one for the index, and one for
 * the table, whose blocks the links name.
 */
#include "postgres.h"

#include "access/tableam.h"

#include "scan/candidate_pages.h"
#include "scan/strategy.h"
#include "store/read_ahead.h"

/*
 * A batch has so many candidates for each row that is still to be tried, and so
 * many besides.  A search for ten rows measures about 20 on SIFT.  Larger
 * batches would read more pages in vain.
 */
#define CANDIDATES_PER_ROW 1.4
#define EXTRA_CANDIDATES 3
#define MOST_CANDIDATES 64

/* How many more rows will be put to accept(), going by those so far. */
static int
rows_to_try(const AnnkResults *results, int64 want)
{
	double tried_per_row =
		1 + (double) results->rejected / (double) (results->accepted + 1);

	return (int) Min((double) Max(want - results->accepted, 0) * tried_per_row,
					 MOST_CANDIDATES);
}

/*
 * Drops the nodes whose included columns fail a simple test.  An expression is
 * not evaluated, as its errors must not depend on what is cached.
 */
static int
keep_likely_matches(AnnkSearch *search, uint32 *nodes, int count)
{
	AnnkConditions tests;

	if (search->demand.conditions == NULL)
		return count;
	tests = *search->demand.conditions;
	tests.evaluate = NULL;
	return annk_conditions_select(&tests, &search->store, nodes, count);
}

static void
read_rows_ahead(AnnkSearch *search, const uint32 *nodes, int count)
{
	Relation table = search->measure.table;
	AnnkReadAhead ahead;

	/* To another access method, a TID's block may mean anything. */
	if (table == NULL || table->rd_tableam != GetHeapamTableAmRoutine())
		return;

	annk_read_ahead_begin(&ahead, table, NULL);
	for (int i = 0; i < count; i++)
	{
		AnnkLinkBuffer buffer;

		annk_read_link(&search->store, nodes[i], &buffer.link);
		if (annk_link_is_row(&buffer.link))
			annk_read_ahead_add_block(
				&ahead, ItemPointerGetBlockNumber(&buffer.link.tid));
	}
	annk_read_ahead_finish(&ahead);
}

int
annk_read_candidates_ahead(AnnkSearch *search, int64 want, float limit)
{
	AnnkQueue *queue = &search->walk.candidates;
	AnnkStore *store = &search->store;
	bool filter_first = annk_should_filter_first(search);
	bool is_compact = annk_meta_has_fine_codes(&store->meta);
	int rows = rows_to_try(&search->results, want);
	int most =
		Min(CANDIDATES_PER_ROW * rows + EXTRA_CANDIDATES, MOST_CANDIDATES);
	uint32 nodes[MOST_CANDIDATES] = {0};
	float scores[MOST_CANDIDATES] = {0};
	AnnkReadAhead ahead;
	int count = 0;
	int kept;

	while (count < most && queue->count > 0 && annk_queue_score(queue) <= limit)
	{
		scores[count] = annk_queue_score(queue);
		nodes[count++] = annk_queue_pop(queue);
	}
	annk_queue_push_all(queue, scores, nodes, count);

	/* Most of these will be skipped, by their codes alone. */
	if (count == 0 || scores[count - 1] < search->inner_score)
		return count;

	kept = keep_likely_matches(search, nodes, count);
	annk_read_ahead_begin(&ahead, store->index, store->strategy);
	for (int i = 0; i < kept; i++)
	{
		annk_read_ahead_add_record(&ahead, store, ANNK_LINKS, nodes[i]);
		if (is_compact || !filter_first)
			annk_read_ahead_add_record(
				&ahead, store, annk_vector_array(&store->meta), nodes[i]);
	}
	annk_read_ahead_finish(&ahead);

	if (search->demand.is_index_only && !is_compact)
		return count;

	/* The rows of later batches mostly lose to those that are waiting. */
	if (filter_first)
		read_rows_ahead(search, nodes, kept);
	else if (search->measure.count <=
			 search->results.accepted + search->results.rejected + rows / 2)
		read_rows_ahead(search, nodes, Min(rows, kept));
	return count;
}
