/*
 * invert.c
 *	  Turning some sparse vectors into an inverted file.
 *
 * The postings are brought together by a radix sort.  Unlike a table of the
 * dimensions, that takes the same memory however many of them are in use.
 */
#include "postings/invert.h"

#include "base/assert.h"

/* The sort's 2,048 write positions stay in a core's own caches. */
#define MOST_DIGIT_BITS 11
#define COUNTS_BYTES (sizeof(uint32_t) << MOST_DIGIT_BITS)

static uint32_t
dimension_of(uint64_t entry)
{
	return entry >> 32;
}

AnnkFileParts
annk_file_parts(AnnkMetric metric, AnnkFileShape shape)
{
	uint64_t lists = shape.lists;
	AnnkFileParts parts = {.norms = shape.slots};

	parts.fences =
		parts.norms + (annk_scores_use_norms(metric) ? shape.slots : 0);
	parts.dictionary =
		parts.fences + (lists + ANNK_FENCE_LISTS - 1) / ANNK_FENCE_LISTS;
	parts.postings = parts.dictionary + (lists + 1) * ANNK_LIST_WORDS;
	parts.end = parts.postings + shape.postings;
	return parts;
}

size_t
annk_inverter_memory(uint32_t slots, uint32_t nonzeros)
{
	return 2 * annk_arena_cost(slots * sizeof(uint32_t)) +
		   2 * annk_arena_cost(nonzeros * sizeof(uint64_t)) +
		   annk_arena_cost(COUNTS_BYTES);
}

void
annk_inverter_init(AnnkInverter *inverter, AnnkMetric metric, uint32_t slots,
				   uint32_t nonzeros, AnnkArena arena)
{
	ANNK_ASSERT(slots <= ANNK_SLOTS);
	*inverter = (AnnkInverter){
		.metric = metric, .most_slots = slots, .most_nonzeros = nonzeros};
	inverter->nodes = annk_arena_take(&arena, slots * sizeof(uint32_t));
	inverter->norms = annk_arena_take(&arena, slots * sizeof(float));
	inverter->entries = annk_arena_take(&arena, nonzeros * sizeof(uint64_t));
	inverter->spare = annk_arena_take(&arena, nonzeros * sizeof(uint64_t));
	inverter->counts = annk_arena_take(&arena, COUNTS_BYTES);
	ANNK_ASSERT(inverter->counts != NULL);
}

void
annk_inverter_clear(AnnkInverter *inverter)
{
	inverter->shape = (AnnkFileShape){0};
	inverter->nonzeros = inverter->dimension_bits = 0;
}

static inline void
add_posting(AnnkInverter *inverter, uint32_t dimension, AnnkPosting posting)
{
	inverter->entries[inverter->shape.postings++] =
		(uint64_t) dimension << 32 | posting;
	inverter->dimension_bits |= dimension;
}

void
annk_inverter_add(AnnkInverter *inverter, uint32_t node,
				  const AnnkSparseVector *vector)
{
	AnnkWeighing weighing = annk_weigh(inverter->metric, vector);
	uint32_t slot = inverter->shape.slots;

	ANNK_ASSERT(annk_inverter_has_room(inverter, 1, vector->count));
	inverter->shape.slots++;
	inverter->nonzeros += vector->count;
	inverter->nodes[slot] = node;
	inverter->norms[slot] = weighing.norm;

	if (!weighing.is_outlier)
		for (int i = 0; i < vector->count; i++)
			add_posting(inverter, vector->dimensions[i],
						annk_posting(vector->values[i] * weighing.scale, slot));
	else if (vector->count > 0)
		add_posting(inverter, ANNK_OUTLIER_DIMENSION, annk_posting(1, slot));
}

/* One stable pass, by "bits" bits of the entries from "shift" up. */
static void
sort_by_digit(AnnkInverter *inverter, int shift, int bits)
{
	uint64_t *from = inverter->entries;
	uint64_t *to = inverter->spare;
	uint32_t *next = inverter->counts;
	uint32_t count = inverter->shape.postings;
	uint32_t mask = (1u << bits) - 1;

	memset(next, 0, sizeof(uint32_t) << bits);
	for (uint32_t i = 0; i < count; i++)
		next[from[i] >> shift & mask]++;
	for (uint32_t digit = 0, start = 0; digit <= mask; digit++)
	{
		uint32_t length = next[digit];

		next[digit] = start;
		start += length;
	}
	for (uint32_t i = 0; i < count; i++)
		to[next[from[i] >> shift & mask]++] = from[i];

	inverter->entries = to;
	inverter->spare = from;
}

static bool
starts_list(const AnnkInverter *inverter, uint32_t i)
{
	return i == 0 || dimension_of(inverter->entries[i]) !=
						 dimension_of(inverter->entries[i - 1]);
}

void
annk_inverter_sort(AnnkInverter *inverter)
{
	int bits = 32 - __builtin_clz(inverter->dimension_bits | 1);
	int passes = (bits + MOST_DIGIT_BITS - 1) / MOST_DIGIT_BITS;
	int digit_bits = (bits + passes - 1) / passes;
	uint32_t lists = 0;

	for (int pass = 0; pass < passes; pass++)
		sort_by_digit(inverter, 32 + pass * digit_bits, digit_bits);
	for (uint32_t i = 0; i < inverter->shape.postings; i++)
		lists += starts_list(inverter, i);
	inverter->shape.lists = lists;
}

static AnnkPostingList
describe_list(uint32_t dimension, const AnnkPosting *postings, uint32_t start,
			  uint32_t end)
{
	AnnkPosting greatest = 0;

	/* Without their signs, floats order as their bits do. */
	for (uint32_t i = start; i < end; i++)
		if ((postings[i] & INT32_MAX) > greatest)
			greatest = postings[i] & INT32_MAX;
	return (AnnkPostingList){dimension, start, annk_posting_weight(greatest)};
}

void
annk_inverter_write(AnnkInverter *inverter, AnnkWordSink sink, void *arg)
{
	AnnkFileShape shape = inverter->shape;
	const uint64_t *entries = inverter->entries;
	AnnkPosting *postings = (AnnkPosting *) inverter->spare;
	uint32_t *starts = postings + shape.postings;

	for (uint32_t i = 0, list = 0; i < shape.postings; i++)
	{
		postings[i] = (AnnkPosting) entries[i];
		if (starts_list(inverter, i))
			starts[list++] = i;
	}

	sink(arg, inverter->nodes, shape.slots);
	if (annk_scores_use_norms(inverter->metric))
		sink(arg, inverter->norms, shape.slots);
	for (uint32_t i = 0; i < shape.lists; i += ANNK_FENCE_LISTS)
		sink(arg, &(uint32_t){dimension_of(entries[starts[i]])}, 1);
	for (uint32_t i = 0; i < shape.lists; i++)
	{
		AnnkPostingList list =
			describe_list(dimension_of(entries[starts[i]]), postings, starts[i],
						  i + 1 < shape.lists ? starts[i + 1] : shape.postings);

		sink(arg, &list, ANNK_LIST_WORDS);
	}
	sink(arg, &(AnnkPostingList){UINT32_MAX, shape.postings, 0},
		 ANNK_LIST_WORDS);
	sink(arg, postings, shape.postings);
}
