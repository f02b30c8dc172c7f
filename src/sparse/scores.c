/*
 * scores.c
 *	  The least score that each row can have for a sparse query.
 *
 * A segment is scored a dimension at a time: each of the query's posting lists
 * adds to the overlaps of the rows that it names.  As in MaxScore (Turtle and
 * Flood, 1995), the lists that can add the least may be left unread, and every
 * row credited with the most that they could have added.
 */
#include "postgres.h"

#include "common/nodeset.h"
#include "sparse/scores.h"
#include "sparse/segment.h"

/*
 * The unread lists may together add this share of what the best list can.
 * More reads fewer postings, and leaves more rows to be measured.  On 30,000
 * of the benchmark's articles, this halves the postings, and raises the rows
 * from 11 to 36.
 */
#define UNREAD_SHARE 0.45f

/* A shorter list is read sooner than a row is measured.  A guess. */
#define SHORTEST_UNREAD_LIST 512

/* Slots whose scores are compared with the cutoff at once. */
#define RUN_SLOTS 32

StaticAssertDecl(ANNK_PENDING_CAPACITY <= ANNK_SCORE_BATCH,
				 "a pending list must fit in a batch");

/* One of the query's dimensions, and its list in the segment. */
typedef struct QueryList
{
	uint32 dimension;
	float weight;
	uint32 fence; /* how many of the fences are at or below the dimension */
	uint32 start;
	uint32 count;
	float most; /* that it can add to an overlap */
} QueryList;

typedef struct Scorer
{
	AnnkScoring *scoring;
	AnnkMetric metric;
	AnnkWeighing weighing;
	AnnkSegmentReader reader;
	QueryList *lists;
	int list_count;

	/* A segment's overlaps, and then its scores.  Any slot is within it. */
	float *slot_scores;
} Scorer;

/*
 * The usual place of those.  Memory of this size may come fresh from the
 * kernel, and its page faults would take as long as a search.
 */
static float static_scores[ANNK_SLOTS];

/* ---- One segment ---- */

/*
 * The first of the numbers from "low" to "high" whose word exceeds the
 * dimension, or else "high".  Number i has the word at base + i * stride.
 */
static uint32
first_above(AnnkSegmentReader *reader, uint64 base, uint32 stride, uint32 low,
			uint32 high, uint32 dimension)
{
	while (low < high)
	{
		uint32 middle = low + (high - low) / 2;

		if (annk_segment_word(reader, base + (uint64) middle * stride) <=
			dimension)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* Fills in the rest of a list from its fence, or returns false if none. */
static bool
look_up_list(Scorer *scorer, QueryList *list)
{
	AnnkSegmentReader *reader = &scorer->reader;
	AnnkFileShape shape = reader->listed.segment.shape;
	uint32 end = Min(list->fence * ANNK_FENCE_LISTS, shape.lists);
	AnnkPostingList entries[2];
	uint32 words[2 * ANNK_LIST_WORDS];
	uint32 above;

	if (list->fence == 0)
		return false;
	above = first_above(reader, reader->parts.dictionary, ANNK_LIST_WORDS,
						(list->fence - 1) * ANNK_FENCE_LISTS + 1, end,
						list->dimension);
	for (Size i = 0; i < lengthof(words); i++)
		words[i] = annk_segment_word(reader, reader->parts.dictionary + i +
												 (above - 1) * ANNK_LIST_WORDS);
	memcpy(entries, words, sizeof(entries));
	if (reader->is_gone || entries[0].dimension != list->dimension)
		return false;

	if (entries[0].start >= entries[1].start ||
		entries[1].start > shape.postings || !isfinite(entries[0].greatest))
		annk_segment_fail(reader, "Segment %u has an impossible posting list.",
						  reader->listed.record);
	list->start = entries[0].start;
	list->count = entries[1].start - entries[0].start;
	list->most =
		annk_most_overlap(scorer->metric, list->weight, entries[0].greatest);
	return true;
}

/*
 * Finds the lists of the query's dimensions, and that of the outliers.  All the
 * fences are searched first, so that their page is visited once.
 */
static void
find_lists(Scorer *scorer)
{
	const AnnkSparseVector *query = scorer->scoring->query;
	AnnkSegmentReader *reader = &scorer->reader;
	uint32 fences = reader->parts.dictionary - reader->parts.fences;
	QueryList *lists = scorer->lists;
	uint32 fence = 0;

	for (int i = 0; i <= query->count; i++)
	{
		lists[i] = i == query->count
					   ? (QueryList){.dimension = ANNK_OUTLIER_DIMENSION}
					   : (QueryList){.dimension = query->dimensions[i],
									 .weight = query->values[i] *
											   scorer->weighing.scale};
		fence = first_above(reader, reader->parts.fences, 1, fence, fences,
							lists[i].dimension);
		lists[i].fence = fence;
	}

	scorer->list_count = 0;
	for (int i = 0; i <= query->count; i++)
		if (look_up_list(scorer, &lists[i]))
			lists[scorer->list_count++] = lists[i];
}

/* Those that can add the least for their length come first. */
static int
compare_worth(const void *a, const void *b)
{
	const QueryList *left = a;
	const QueryList *right = b;
	double difference =
		(double) left->most * right->count - (double) right->most * left->count;

	return (difference > 0) - (difference < 0);
}

/* Empties the lists that are not worth reading, and returns what they add. */
static float
skip_lists(Scorer *scorer)
{
	float allowed = 0;
	float unread = 0;

	qsort(scorer->lists, scorer->list_count, sizeof(QueryList), compare_worth);
	for (int i = 0; i < scorer->list_count; i++)
		allowed = Max(allowed, UNREAD_SHARE * scorer->lists[i].most);
	for (int i = 0; i < scorer->list_count; i++)
	{
		QueryList *list = &scorer->lists[i];

		if (list->count >= SHORTEST_UNREAD_LIST &&
			list->dimension != ANNK_OUTLIER_DIMENSION &&
			unread + list->most <= allowed)
		{
			unread += list->most;
			list->count = 0;
		}
	}
	return unread;
}

static void
read_list(Scorer *scorer, const QueryList *list)
{
	AnnkSegmentReader *reader = &scorer->reader;
	uint64 start = reader->parts.postings + list->start;

	for (uint32 done = 0, piece; done < list->count; done += piece)
	{
		const AnnkPosting *postings;

		piece = list->count - done;
		postings = annk_segment_words(reader, start + done, &piece);
		if (list->dimension == ANNK_OUTLIER_DIMENSION)
			for (uint32 i = 0; i < piece; i++)
				scorer->slot_scores[annk_posting_slot(postings[i])] = INFINITY;
		else
			annk_add_overlaps(scorer->metric, list->weight, postings, piece,
							  scorer->slot_scores);
	}
	scorer->scoring->postings_read += list->count;
}

static void
turn_overlaps_to_scores(Scorer *scorer, float unread)
{
	AnnkSegmentReader *reader = &scorer->reader;
	uint32 slots = reader->listed.segment.shape.slots;

	for (uint32 done = 0, piece; done < slots; done += piece)
	{
		const float *norms = NULL;

		piece = slots - done;
		if (annk_scores_use_norms(scorer->metric))
			norms = (const float *) annk_segment_words(
				reader, reader->parts.norms + done, &piece);
		annk_overlaps_to_scores(scorer->metric, scorer->weighing.norm, norms,
								unread, piece, scorer->slot_scores + done);
	}
}

static bool
any_below(const float *scores, float cutoff)
{
	int found = 0;

	/* With no early exit, this is vectorised. */
	for (int i = 0; i < RUN_SLOTS; i++)
		found |= scores[i] < cutoff;
	return found;
}

/*
 * Passes on a batch of the rows whose scores are below the cutoff, from "slot"
 * on.  Returns the slot to go on from.
 */
static uint32
pass_on_batch(Scorer *scorer, uint32 slot)
{
	AnnkScoring *scoring = scorer->scoring;
	uint32 slots = scorer->reader.listed.segment.shape.slots;
	float cutoff = scoring->cutoff;
	uint32 nodes[ANNK_SCORE_BATCH];
	float scores[ANNK_SCORE_BATCH];
	int count = 0;

	/* A run may read past the last slot, but not past the array. */
	for (; slot < slots && count + RUN_SLOTS <= ANNK_SCORE_BATCH;
		 slot += RUN_SLOTS)
	{
		if (!any_below(scorer->slot_scores + slot, cutoff))
			continue;
		for (uint32 i = slot; i < Min(slot + RUN_SLOTS, slots); i++)
			if (scorer->slot_scores[i] < cutoff)
			{
				nodes[count] = annk_segment_word(&scorer->reader, i);
				scores[count] = scorer->slot_scores[i];
				count += nodes[count] < scoring->store->meta.nodes;
			}
	}
	annk_segment_release(&scorer->reader);
	if (!scorer->reader.is_gone)
		scoring->sink(scoring, nodes, scores, count);
	return slot;
}

/* Returns false, with any part of it done, if the segment has been replaced. */
static bool
score_segment(Scorer *scorer, const AnnkListedSegment *listed)
{
	AnnkScoring *scoring = scorer->scoring;
	uint32 slots = listed->segment.shape.slots;
	float unread;

	annk_segment_open(&scorer->reader, scoring->store, listed);
	find_lists(scorer);
	unread = scoring->skips_lists ? skip_lists(scorer) : 0;

	memset(scorer->slot_scores, 0, slots * sizeof(float));
	for (int i = 0; i < scorer->list_count; i++)
		read_list(scorer, &scorer->lists[i]);
	turn_overlaps_to_scores(scorer, unread);
	annk_segment_release(&scorer->reader);

	for (uint32 slot = 0; slot < slots;)
		slot = pass_on_batch(scorer, slot);
	return !scorer->reader.is_gone;
}

/* ---- All of them ---- */

static Scorer
start_scorer(AnnkScoring *scoring)
{
	AnnkMetric metric = scoring->store->meta.metric;

	return (Scorer){
		scoring, metric, annk_weigh(metric, scoring->query),
		.lists = palloc((scoring->query->count + 1) * sizeof(QueryList)),
		.slot_scores = scoring->sink_may_search ? palloc0(sizeof(static_scores))
												: static_scores};
}

static void
pass_on_pending(AnnkScoring *scoring)
{
	float scores[ANNK_PENDING_CAPACITY];

	for (int i = 0; i < ANNK_PENDING_CAPACITY; i++)
		scores[i] = -INFINITY;
	for (int i = 0; i < ANNK_PENDING_LISTS; i++)
	{
		const AnnkPendingList *pending = &scoring->store->meta.pending[i];

		scoring->sink(scoring, pending->nodes, scores, pending->count);
	}
}

/*
 * The rows of a segment that has been replaced are in a later one on the same
 * page, so it is enough to read the page again and go on in order of age.
 */
static void
score_manifest_page(Scorer *scorer, uint32 first)
{
	AnnkStore *store = scorer->scoring->store;
	AnnkManifestPage page;
	uint64 last_serial = 0;

	annk_read_manifest(store, first, &page);
	for (int next = 0; next < page.count;)
	{
		const AnnkListedSegment *listed = &page.listed[next++];

		if (listed->segment.serial <= last_serial)
			continue;
		last_serial = listed->segment.serial;
		if (!score_segment(scorer, listed))
		{
			annk_read_manifest(store, first, &page);
			next = 0;
		}
	}
}

void
annk_score_rows(AnnkScoring *scoring)
{
	Scorer scorer = start_scorer(scoring);

	Assert(!scorer.weighing.is_outlier);
	pass_on_pending(scoring);
	for (uint32 first = 0; first < scoring->store->meta.sparse.segments;
		 first += ANNK_MANIFEST_RECORDS)
		score_manifest_page(&scorer, first);
	pfree(scorer.lists);
	if (scoring->sink_may_search)
		pfree(scorer.slot_scores);
}

/* ---- A radius ---- */

static void
mark_nodes(AnnkScoring *scoring, const uint32 *nodes, const float *scores,
		   int count)
{
	for (int i = 0; i < count; i++)
		annk_nodeset_mark(scoring->arg, nodes[i]);
}

static void
count_nodes(AnnkScoring *scoring, const uint32 *nodes, const float *scores,
			int count)
{
	*(double *) scoring->arg += count;
}

uint64 *
annk_sparse_nodes_within(AnnkStore *store, const AnnkSparseVector *query,
						 double radius, int64 *postings_read)
{
	AnnkMetric metric = store->meta.metric;
	AnnkScoring scoring = {store, query,
						   .cutoff = annk_score_beyond(metric, radius),
						   .sink = mark_nodes};

	if (scoring.cutoff == INFINITY || annk_weigh(metric, query).is_outlier)
		return NULL;
	scoring.arg = palloc0((store->meta.nodes / 64 + 1) * sizeof(uint64));
	annk_score_rows(&scoring);
	*postings_read += scoring.postings_read;
	return scoring.arg;
}

bool
annk_sparse_share_within(AnnkStore *store, const AnnkSparseVector *query,
						 double radius, double *share)
{
	double within = 0;
	AnnkScoring scoring = {
		store, query, .cutoff = annk_score_beyond(store->meta.metric, radius),
		.sink = count_nodes, .arg = &within};
	Scorer scorer = start_scorer(&scoring);
	AnnkManifestPage page;

	if (scorer.weighing.is_outlier || store->meta.sparse.segments == 0)
		return false;

	/* The oldest segment is among the largest. */
	annk_read_manifest(store, 0, &page);
	if (page.count == 0 || page.listed[0].segment.rows == 0 ||
		!score_segment(&scorer, &page.listed[0]))
		return false;
	*share = Min(within / page.listed[0].segment.rows, 1);
	return true;
}
