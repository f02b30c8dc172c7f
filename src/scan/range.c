/*
 * range.c
 *	  Finding, among a run of nodes, every row that may lie within a radius.
 *
 * The nodes pass through up to three tests, each of which reads only the
 * records of those that are left: the code, the vector, and the link, which
 * says whether the node is a row at all.  Each works in the page, under a share
 * lock, and no lock is held between them.  The nodes of cells that open_cells.c
 * has ruled out need no test at all.  In a compact index, the fine code takes
 * the place of the vector.
 *
 * So a code or a vector may be tested that is stale, half written, or not that
 * of the row in the link.  That does no harm.  The records of a row that the
 * scan's snapshot can see were complete before the scan read the metapage, and
 * stay as they are, but that one edit may replace either code by another true
 * one.  Any other row may be kept or dropped at will.
 */
#include "postgres.h"

#include <math.h>

#include "base/arena.h"
#include "scan/open_cells.h"
#include "scan/range.h"
#include "search/walk.h"
#include "sparse/scores.h"
#include "store/fine_codes.h"
#include "store/layout.h"
#include "store/page.h"
#include "store/pagemap.h"
#include "store/read_ahead.h"
#include "store/unpinned.h"

/*
 * How many open rows ahead a vector is prefetched.  The CPU cannot foresee the
 * jump to it.  A guess.
 */
#define PREFETCH_DISTANCE 2

/* How much of it.  At 768 dimensions all of it was a tenth faster than 512. */
#define PREFETCH_BYTES 3072

/*
 * Codes that are tested between two bursts of prefetches.  Fewer overlap the
 * two better, at more overhead.  On an AMD EPYC with AVX2, this takes a quarter
 * to a third off a sweep of codes that are not in the CPU's cache.
 */
#define CODES_PER_STEP 16

/*
 * Up to this share of a page's codes are copied out to be tested.  If more are
 * wanted, it is quicker to test them all in place.  A guess.
 */
#define MAX_GATHERED_SHARE 0.6

/*
 * Codes that leave a greater share of the rows open take longer than they save.
 * At 768 dimensions on an AMD EPYC, a code takes about 90 ns to test, a vector
 * 350 and a fine code 160.
 */
#define MOST_OPEN_FOR_VECTORS 0.75
#define MOST_OPEN_FOR_FINE_CODES 0.5

/* Codes are tried again after at most so many runs.  A guess. */
#define MOST_RUNS_WITHOUT_CODES 16

/*
 * The one page of an array that is locked, if any, as ascending records are
 * read.
 */
typedef struct PageCursor
{
	AnnkStore *store;
	AnnkArray array;
	Buffer buffer;
	uint32 position;
} PageCursor;

static void
release_page(PageCursor *cursor)
{
	if (BufferIsValid(cursor->buffer))
		UnlockReleaseBuffer(cursor->buffer);
	cursor->buffer = InvalidBuffer;
}

/* Returns the span's bytes, which are valid until the next call. */
static const void *
lock_span(PageCursor *cursor, AnnkSpan span)
{
	if (!BufferIsValid(cursor->buffer) || cursor->position != span.position)
	{
		release_page(cursor);
		cursor->buffer = annk_array_page_lock(cursor->store, cursor->array,
											  span.position, BUFFER_LOCK_SHARE);
		cursor->position = span.position;
	}
	return (char *) annk_page_contents(cursor->buffer) + span.offset;
}

void
annk_range_init(AnnkRange *range, AnnkStore *store, const AnnkMeasure *measure,
				const AnnkNodeSet *known, const AnnkTidSet *matches)
{
	const AnnkMeta *meta = &store->meta;
	const AnnkProbe *probe = NULL;
	const float *query;

	*range = (AnnkRange){.store = store,
						 .measure = measure,
						 .known = known,
						 .matches = matches,
						 .codes = ANNK_CODES};
	if (measure == NULL || annk_meta_is_sparse(meta))
		return;

	range->floats = palloc(meta->dims * sizeof(float));
	query = annk_column_floats(&measure->column, measure->query_elements,
							   meta->dims, palloc(meta->dims * sizeof(float)));

	if (annk_meta_is_trained(meta))
	{
		annk_store_space(store, &range->space);
		annk_probe_allocate(&range->probe, &range->space);
		if (annk_probe_set_query(&range->probe, measure->query_elements, query))
			probe = &range->probe;
		range->codes = annk_estimated_array(&range->probe);
	}
	if (probe != NULL && annk_meta_searches_fine_codes(meta))
		annk_fine_probe_init(&range->fine_probe, probe,
							 palloc(annk_fine_probe_memory(&range->space)));
	annk_bound_init(&range->bound, meta->metric, meta->dims, query, probe);
}

/*
 * Training can turn a row into an outlier behind a scan's back.  But a scan
 * that began before it uses no codes, and so can take outliers as they come.
 */
static bool
outliers_go_by_chain(const AnnkRange *range)
{
	return annk_meta_is_trained(&range->store->meta);
}

AnnkChain
annk_range_outliers(const AnnkRange *range)
{
	const AnnkUnlistedChain *chain =
		&range->store->meta.unlisted[ANNK_UNLISTED_OUTLIERS];

	return annk_chain_from(outliers_go_by_chain(range) ? chain->first_cell
													   : ANNK_NONE);
}

void
annk_range_set_radius(AnnkRange *range, double radius)
{
	range->radius = radius;
	if (range->measure != NULL && !annk_meta_is_sparse(&range->store->meta))
		annk_bound_set_radius(&range->bound, radius);
}

/* For sparse vectors.  A small tenant is quicker to measure than to score. */
static uint64 *
choose_by_postings(AnnkRange *range)
{
	AnnkStore *store = range->store;
	uint64 *chosen = NULL;

	if (!annk_scope_is_partial(range->scope) ||
		range->scope->subindexes.count > 0)
		chosen = annk_sparse_nodes_within(store, range->measure->query_elements,
										  range->radius, &range->codes_tested);
	if (chosen == NULL && annk_scope_is_partial(range->scope))
		chosen = annk_nodes_of_scope(range->scope, store, NULL);
	return chosen;
}

void
annk_range_choose_cells(AnnkRange *range)
{
	if (range->chosen != NULL)
		pfree(range->chosen);
	range->chosen = NULL;
	range->chosen_end = range->store->meta.nodes;
	range->read_ahead_end = 0;

	if (range->measure != NULL && annk_meta_is_sparse(&range->store->meta))
		range->chosen = choose_by_postings(range);
	else if (annk_scope_is_partial(range->scope))
		range->chosen =
			annk_nodes_of_scope(range->scope, range->store, &range->bound);
	/* A cell's bound takes longer to test than a code. */
	else if (range->listed.nodes == NULL ||
			 range->listed.count > range->store->meta.cells)
		range->chosen = annk_nodes_of_open_cells(range->store, &range->bound);
	range->chosen = annk_keep_matches(range->store, range->chosen,
									  range->listed, range->conditions);
	if (range->chosen != NULL && range->gathered == NULL)
		range->gathered = palloc(ANNK_PAGE_BYTES);
}

uint32
annk_range_next_node(const AnnkRange *range, uint32 node, uint32 end)
{
	return range->chosen != NULL ? annk_next_node_in(range->chosen, node, end)
								 : node;
}

uint32
annk_range_run_length(const AnnkRange *range)
{
	uint32 per_page = range->store->layout[range->codes].per_page;

	/* Whole pages of codes, so that each is visited once. */
	return per_page < ANNK_RANGE_BATCH ? ANNK_RANGE_BATCH / per_page * per_page
									   : ANNK_RANGE_BATCH;
}

/*
 * Adds to the batch the open nodes among "count" that share a page of codes.
 * Memory is the bottleneck, so the next page is prefetched a little at a time.
 */
static void
test_code_page(AnnkRange *range, uint32 first, uint32 count)
{
	AnnkStore *store = range->store;
	Size code_bytes = store->layout[range->codes].record_bytes;
	const char *upcoming =
		annk_last_address(store, range->codes, first + count);
	Buffer buffer;
	const char *codes = annk_lock_record(store, range->codes, first, &buffer);

	for (uint32 done = 0; done < count; done += CODES_PER_STEP)
	{
		uint32 step = Min(count - done, CODES_PER_STEP);
		Size start = done * code_bytes;

		for (Size at = 0; upcoming != NULL && at < step * code_bytes;
			 at += ANNK_CACHE_LINE)
			__builtin_prefetch(upcoming + start + at);
		range->count +=
			annk_bound_test_codes(&range->bound, codes + start, first + done,
								  step, range->nodes + range->count);
	}
	UnlockReleaseBuffer(buffer);
	range->codes_tested += count;
}

/* The same for a few ascending nodes that share a page of codes. */
static void
test_gathered_codes(AnnkRange *range, const uint32 *nodes, uint32 count)
{
	Size code_bytes = range->store->layout[range->codes].record_bytes;
	uint32 *open = range->nodes + range->count;
	Buffer buffer;
	const char *codes =
		annk_lock_record(range->store, range->codes, nodes[0], &buffer);
	int open_count;

	for (uint32 i = 0; i < count; i++)
		memcpy(range->gathered + i * code_bytes,
			   codes + (nodes[i] - nodes[0]) * code_bytes, code_bytes);
	UnlockReleaseBuffer(buffer);

	open_count =
		annk_bound_test_codes(&range->bound, range->gathered, 0, count, open);
	for (int i = 0; i < open_count; i++)
		open[i] = nodes[open[i]];
	range->count += open_count;
	range->codes_tested += count;
}

/* Like test_code_page(), but may leave out the nodes that are not chosen. */
static void
test_chosen_codes(AnnkRange *range, uint32 first, uint32 count)
{
	uint32 end = first + count;
	uint32 nodes[ANNK_RANGE_BATCH];
	uint32 chosen = 0;

	for (uint32 node = first; node < end; node++)
	{
		nodes[chosen] = node;
		chosen += range->chosen[node / 64] >> node % 64 & 1;
	}
	if (chosen == 0)
		return;

	count = nodes[chosen - 1] - nodes[0] + 1;
	if (chosen > MAX_GATHERED_SHARE * count)
		test_code_page(range, nodes[0], count);
	else
		test_gathered_codes(range, nodes, chosen);
}

/* Reads ahead the next pages that have chosen codes, from "node" on. */
static void
read_chosen_codes_ahead(AnnkRange *range, uint32 node)
{
	AnnkStore *store = range->store;
	AnnkReadAhead ahead;

	annk_read_ahead_begin(&ahead, store->index, store->strategy);
	for (int pages = 0; pages < ahead.limit / 2; pages++)
	{
		node = annk_next_node_in(range->chosen, node, range->chosen_end);
		if (node == range->chosen_end)
			break;
		annk_read_ahead_add_record(&ahead, store, range->codes, node);
		node +=
			annk_records_on_page(store, range->codes, node, range->chosen_end);
	}
	annk_read_ahead_finish(&ahead);
	range->read_ahead_end = node;
}

/* Starts the batch with those nodes of the run that their codes leave open. */
static void
test_codes(AnnkRange *range, uint32 first, uint32 end)
{
	range->count = 0;
	if (range->store->is_cold && range->chosen != NULL &&
		end > range->read_ahead_end)
		read_chosen_codes_ahead(range, first);
	while (first < end)
	{
		uint32 count =
			annk_records_on_page(range->store, range->codes, first, end);

		if (range->chosen != NULL)
			test_chosen_codes(range, first, count);
		else
			test_code_page(range, first, count);
		first += count;
	}
}

/* A vector may run on over several pages.  It is read only as far as needed. */
static bool
vector_is_ruled_out(AnnkRange *range, PageCursor *cursor, uint32 node)
{
	const AnnkColumn *column = &range->measure->column;
	AnnkLayout layout = range->store->layout[ANNK_VECTORS];
	uint64 start = (uint64) node * layout.record_bytes;
	AnnkPartialSums sums = {0};

	for (uint32 done = 0; done < layout.record_bytes;)
	{
		AnnkSpan span =
			annk_layout_span(layout, start + done, layout.record_bytes - done);
		int count = span.bytes / column->type->element_bytes;
		const float *elements = annk_column_floats(
			column, lock_span(cursor, span), count, range->floats);

		if (annk_bound_rules_out(&range->bound, &sums, elements, count))
			return true;
		done += span.bytes;
	}
	return false;
}

/* A fine code is tested in its page, unless it runs on to the next. */
static bool
fine_code_is_ruled_out(AnnkRange *range, PageCursor *cursor, uint32 node)
{
	AnnkLayout layout = range->store->layout[ANNK_FINE_CODES];
	AnnkSpan span = annk_layout_record(layout, node);
	AnnkFineCodeBuffer buffer;
	const AnnkFineCode *code = &buffer.code;

	if (span.bytes == layout.record_bytes)
		code = lock_span(cursor, span);
	else
	{
		release_page(cursor);
		annk_read_fine_code(range->store, node, &buffer);
	}
	return annk_fine_probe_rules_out(&range->fine_probe, code,
									 range->bound.score_limit);
}

/* Drops from the batch the nodes that their vectors or fine codes rule out. */
static void
test_vectors(AnnkRange *range, bool outliers)
{
	const AnnkMeta *meta = &range->store->meta;
	AnnkArray array = annk_vector_array(meta);
	bool fine = array == ANNK_FINE_CODES;
	PageCursor cursor = {.store = range->store, .array = array};
	int kept = 0;
	bool usable = annk_meta_searches_fine_codes(meta) && !outliers;

	range->fine_limit = usable ? range->bound.limit : -INFINITY;
	if (fine ? !usable || !range->bound.by_codes : !range->bound.by_vectors)
		return;

	annk_read_records_ahead(range->store, array, range->nodes, range->count);
	for (int i = 0; i < range->count; i++)
	{
		if (i + PREFETCH_DISTANCE < range->count)
			annk_prefetch_part(range->store, array,
							   range->nodes[i + PREFETCH_DISTANCE], 0,
							   PREFETCH_BYTES);
		if (fine ? fine_code_is_ruled_out(range, &cursor, range->nodes[i])
				 : vector_is_ruled_out(range, &cursor, range->nodes[i]))
			continue;
		range->nodes[kept] = range->nodes[i];
		range->tids[kept++] = range->tids[i];
	}
	release_page(&cursor);
	if (fine)
		range->codes_tested += range->count;
	else
		range->vectors_ruled_out += range->count - kept;
	range->count = kept;
}

/*
 * Drops from the batch the nodes that are known, are not rows or do not match,
 * and fills in the TIDs of the rest.  Keeps only outliers, or only other rows.
 */
static void
test_links(AnnkRange *range, bool outliers)
{
	AnnkStore *store = range->store;
	PageCursor cursor = {.store = store, .array = ANNK_LINKS};
	int kept = 0;

	annk_read_records_ahead(store, ANNK_LINKS, range->nodes, range->count);
	for (int i = 0; i < range->count; i++)
	{
		uint32 node = range->nodes[i];
		const AnnkLink *link;

		if (annk_nodeset_contains(range->known, node))
			continue;
		link = lock_span(&cursor,
						 annk_layout_record(store->layout[ANNK_LINKS], node));
		if (link->state > ANNK_NODE_DEAD ||
			(annk_link_is_row(link) && !ItemPointerIsValid(&link->tid)))
			annk_report_damage(store->index,
							   BufferGetBlockNumber(cursor.buffer),
							   "Node %u has an impossible state or TID.", node);

		if (!annk_link_is_row(link) ||
			(outliers_go_by_chain(range) &&
			 (link->state == ANNK_NODE_OUTLIER) != outliers) ||
			(range->matches != NULL &&
			 !annk_tidset_contains(range->matches, &link->tid)))
			continue;
		range->nodes[kept] = node;
		range->tids[kept++] = link->tid;
	}
	release_page(&cursor);
	range->count = kept;
}

/* Of the two tests, the one that is likely to drop more nodes goes first. */
static void
test_vectors_and_links(AnnkRange *range, bool outliers)
{
	if (range->conditions != NULL)
		range->count = annk_conditions_select(range->conditions, range->store,
											  range->nodes, range->count);
	if (range->matches != NULL)
		test_links(range, outliers);
	test_vectors(range, outliers);
	if (range->matches == NULL)
		test_links(range, outliers);
}

/*
 * Notes how many of the codes just tested are open.  If too many, some runs go
 * straight to their vectors.  Those are few at first, because even good codes
 * rule out little near the query.
 */
static void
judge_codes(AnnkRange *range, int64 tested)
{
	const AnnkMeta *meta = &range->store->meta;
	double most_open = 1;

	if (annk_meta_searches_fine_codes(meta))
		most_open = MOST_OPEN_FOR_FINE_CODES;
	else if (range->bound.by_vectors && !annk_meta_has_fine_codes(meta))
		most_open = MOST_OPEN_FOR_VECTORS;

	if (range->count > most_open * tested)
	{
		range->runs_without_codes = range->poor_runs;
		range->poor_runs = Min(range->poor_runs + 1, MOST_RUNS_WITHOUT_CODES);
	}
	else if (tested > 0)
		range->poor_runs /= 2;
}

void
annk_range_test_run(AnnkRange *range, uint32 first, uint32 count)
{
	Assert(count <= ANNK_RANGE_BATCH &&
		   first + count <= range->store->meta.nodes);

	if (range->bound.by_codes && range->runs_without_codes == 0)
	{
		int64 before = range->codes_tested;

		test_codes(range, first, first + count);
		judge_codes(range, range->codes_tested - before);
	}
	else
	{
		uint32 end = first + count;

		range->runs_without_codes = Max(range->runs_without_codes - 1, 0);
		range->count = 0;
		for (uint32 node = first;
			 (node = annk_range_next_node(range, node, end)) < end; node++)
			range->nodes[range->count++] = node;
	}
	test_vectors_and_links(range, false);
}

void
annk_range_test_outliers(AnnkRange *range, const AnnkCell *cell)
{
	memcpy(range->nodes, cell->nodes, cell->count * sizeof(uint32));
	range->count = annk_scope_select(range->scope, range->store, range->nodes,
									 cell->count);
	test_vectors_and_links(range, true);
}

bool
annk_range_is_still_open(AnnkRange *range, uint32 node)
{
	AnnkFineCodeBuffer buffer;

	if (!(range->bound.by_codes && range->bound.limit < range->fine_limit))
		return true;
	annk_read_fine_code(range->store, node, &buffer);
	range->codes_tested++;
	return !annk_fine_probe_rules_out(&range->fine_probe, &buffer.code,
									  range->bound.score_limit);
}
