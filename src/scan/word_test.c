/*
 * word_test.c
 *	  Testing the words of one included column, a strip at a time.
 *
 * One range of first words, the hull, rules most rows out.  A second word is
 * read only for a row that its first leaves in doubt, so a pass over a column
 * of eight bytes seldom reads more than four.
 *
 * A test may hold share locks on two pages of strips, the lower one first.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "base/arena.h"
#include "scan/word_test.h"
#include "store/unpinned.h"

#define ALL_BITS PG_UINT32_MAX
#define HIGH(value) ((uint32) ((value) >> 32))
#define LOW(value) ((uint32) (value))

/* How many nodes ahead a scattered node's word is prefetched.  A guess. */
#define PREFETCH_DISTANCE 8

static const AnnkWordRange every_word = {0, 0, ALL_BITS};
static const AnnkWordRange no_word = {0, 1, 0};

typedef struct Readers
{
	AnnkStripReader first;
	AnnkStripReader second;
} Readers;

/* ---- Making a test ---- */

static AnnkWordRange
word_range(uint32 least, uint32 greatest)
{
	return (AnnkWordRange){ALL_BITS, least, greatest - least};
}

/* The shortest range that holds all first words leaves out the widest gap. */
static AnnkWordRange
hull_of(const AnnkIntervals *set)
{
	const AnnkInterval *items = set->items;
	uint32 least = HIGH(items[0].least);
	uint32 greatest = HIGH(items[set->count - 1].greatest);
	uint64 widest = (UINT64CONST(1) << 32) - (greatest - least);

	for (int i = 1; i < set->count; i++)
	{
		uint32 gap = HIGH(items[i].least) - HIGH(items[i - 1].greatest);

		if (gap <= widest)
			continue;
		widest = gap;
		least = HIGH(items[i].least);
		greatest = HIGH(items[i - 1].greatest);
	}
	return word_range(least, greatest);
}

/* Counts the box even if there is no room for it. */
static void
add_box(AnnkWordTest *test, AnnkWordRange first, AnnkWordRange second)
{
	if (test->box_count < ANNK_MAX_BOXES)
		test->boxes[test->box_count] = (AnnkWordBox){first, second};
	test->box_count++;
}

/* An interval is whole first words, and a part of one at either end. */
static void
add_boxes(AnnkWordTest *test, AnnkInterval interval)
{
	int64 least = HIGH(interval.least);
	int64 greatest = HIGH(interval.greatest);

	if (LOW(interval.least) > 0)
	{
		add_box(test, word_range(least, least),
				word_range(LOW(interval.least), least == greatest
													? LOW(interval.greatest)
													: ALL_BITS));
		least++;
	}
	if (least <= greatest && LOW(interval.greatest) < ALL_BITS)
	{
		add_box(test, word_range(greatest, greatest),
				word_range(0, LOW(interval.greatest)));
		greatest--;
	}
	if (least <= greatest)
		add_box(test, word_range(least, greatest), every_word);
}

AnnkWordTest
annk_word_test_of_intervals(int word, bool nulls, const AnnkIntervals *set)
{
	AnnkWordTest test = {.word = word,
						 .nulls = nulls,
						 .hull = set->count > 0 ? hull_of(set) : no_word,
						 .intervals = *set};
	uint64 whole_words = 0;

	for (int i = 0; i < set->count; i++)
		add_boxes(&test, set->items[i]);
	if (test.box_count > ANNK_MAX_BOXES)
		test.box_count = 0;

	for (int i = 0; i < test.box_count; i++)
		if (test.boxes[i].second.span == ALL_BITS)
			whole_words += (uint64) test.boxes[i].first.span + 1;
	test.hull_is_exact = whole_words == (uint64) test.hull.span + 1;
	return test;
}

AnnkWordTest
annk_word_test_of_masks(int word, const uint32 *masks, int count)
{
	AnnkWordTest test = {.word = word, .hull = every_word};

	for (int i = 0; i < count; i++)
		add_box(&test, (AnnkWordRange){masks[i], masks[i], 0}, every_word);
	if (count <= 1)
		test.hull = count == 1 ? test.boxes[0].first : no_word;

	/* So many masks would rule out next to nothing. */
	test.hull_is_exact = count <= 1 || count > ANNK_MAX_BOXES;
	return test;
}

/* ---- Running it ---- */

static uint64
test_boxes(const AnnkWordTest *test, Readers *readers, const AnnkStrip *strip,
		   uint32 node, uint64 open)
{
	uint64 passed = 0;

	for (int i = 0; i < test->box_count; i++)
	{
		const AnnkWordBox *box = &test->boxes[i];
		uint64 inside =
			open & annk_kernels->words_in_range(&box->first, strip->words);

		if (inside != 0 && box->second.span != ALL_BITS)
			inside &= annk_kernels->words_in_range(
				&box->second, annk_strip_of(&readers->second, node)->words);
		passed |= inside;
	}
	return passed;
}

static bool
is_in_intervals(const AnnkWordTest *test, Readers *readers, uint32 first_word,
				uint32 node)
{
	uint64 value = (uint64) first_word << 32;
	const AnnkInterval *next = annk_intervals_seek(&test->intervals, value);

	if (next == NULL || HIGH(next->least) > first_word)
		return false;
	if (next->least <= value && next->greatest >= (value | ALL_BITS))
		return true;

	value |=
		annk_strip_of(&readers->second, node)->words[node % ANNK_STRIP_NODES];
	next = annk_intervals_seek(&test->intervals, value);
	return next != NULL && next->least <= value;
}

/* Which of the "open" nodes, which are in the hull, pass? */
static uint64
test_within_hull(const AnnkWordTest *test, Readers *readers,
				 const AnnkStrip *strip, uint32 node, uint64 open)
{
	uint64 passed = 0;

	/* A few rows are searched for sooner than the strip is tested again. */
	if (test->box_count > 0 &&
		(test->intervals.count == 0 || pg_popcount64(open) > test->box_count))
		return test_boxes(test, readers, strip, node, open);
	for (; open != 0; open &= open - 1)
	{
		int place = pg_rightmost_one_pos64(open);

		if (is_in_intervals(test, readers, strip->words[place], node + place))
			passed |= UINT64CONST(1) << place;
	}
	return passed;
}

/* Which of the "wanted" nodes pass, in the strip that starts at "node"? */
static pg_attribute_always_inline uint64
test_strip(const AnnkWordTest *test, Readers *readers, const AnnkStrip *strip,
		   uint32 node, uint64 wanted)
{
	uint64 open = wanted & strip->present &
				  annk_kernels->words_in_range(&test->hull, strip->words);

	if (open != 0 && !test->hull_is_exact)
		open = test_within_hull(test, readers, strip, node, open);
	return test->nulls ? open | (wanted & ~strip->present) : open;
}

static Readers
begin_reading(const AnnkWordTest *test, AnnkStore *store)
{
	return (Readers){{.store = store, .word = test->word},
					 {.store = store, .word = test->word + 1}};
}

static void
release_pages(Readers *readers)
{
	annk_strip_reader_release(&readers->first);
	annk_strip_reader_release(&readers->second);
}

/*
 * Tests strips that share a page.  The CPU cannot foresee the next page, so as
 * much of "upcoming" is prefetched meanwhile.
 */
static void
test_page(const AnnkWordTest *test, AnnkStore *store, uint32 first,
		  uint32 count, uint64 *masks, const char *upcoming)
{
	Readers readers = begin_reading(test, store);
	const AnnkStrip *strips = annk_strip_of(&readers.first, first);

	for (uint32 i = 0; i < count; i++)
	{
		for (Size at = 0; upcoming != NULL && at < sizeof(AnnkStrip);
			 at += ANNK_CACHE_LINE)
			__builtin_prefetch(upcoming + i * sizeof(AnnkStrip) + at);
		if (masks[i] != 0)
			masks[i] = test_strip(test, &readers, &strips[i],
								  first + i * ANNK_STRIP_NODES, masks[i]);
	}
	release_pages(&readers);
}

void
annk_word_test_strips(const AnnkWordTest *test, AnnkStore *store, uint32 first,
					  uint32 count, uint64 *masks)
{
	Assert(first % ANNK_STRIP_NODES == 0);
	while (count > 0)
	{
		uint32 strips = Min(count, ANNK_PAGE_STRIPS - first / ANNK_STRIP_NODES %
														  ANNK_PAGE_STRIPS);
		uint32 next = first + strips * ANNK_STRIP_NODES;
		const char *upcoming = NULL;
		uint64 wanted = 0;

		for (uint32 i = 0; i < strips; i++)
			wanted |= masks[i];
		if (strips < count && masks[strips] != 0)
			upcoming = annk_last_address(
				store, ANNK_STRIPS,
				annk_strip_number(&store->meta, test->word, next));
		if (wanted != 0)
			test_page(test, store, first, strips, masks, upcoming);
		first = next;
		masks += strips;
		count -= strips;
	}
}

/* How many nodes ascend within the first one's strip; sets their bits. */
static int
take_strip(const uint32 *nodes, int count, uint64 *wanted)
{
	int place = nodes[0] % ANNK_STRIP_NODES;
	int most = Min(count, ANNK_STRIP_NODES - place);
	uint32 first = nodes[0] - place;
	uint32 gaps = nodes[most - 1] ^ (nodes[0] + most - 1);
	int taken = 0;

	/* A built cell's are consecutive, which a vectorised loop can tell. */
	if (gaps == 0)
		for (int i = 0; i < most; i++)
			gaps |= nodes[i] ^ (nodes[0] + i);
	if (gaps == 0)
	{
		*wanted = PG_UINT64_MAX >> (ANNK_STRIP_NODES - most) << place;
		return most;
	}

	for (*wanted = 0; taken < most && nodes[taken] - first < ANNK_STRIP_NODES &&
					  (taken == 0 || nodes[taken] > nodes[taken - 1]);
		 taken++)
		*wanted |= UINT64CONST(1) << (nodes[taken] - first);
	return taken;
}

int
annk_word_test_nodes(const AnnkWordTest *test, AnnkStore *store, uint32 *nodes,
					 int count)
{
	Readers readers = begin_reading(test, store);
	int kept = 0;

	for (int i = 0; i < count;)
	{
		uint32 first = nodes[i] - nodes[i] % ANNK_STRIP_NODES;
		uint64 wanted;
		int taken = take_strip(nodes + i, count - i, &wanted);
		int ahead = i + Max(taken, PREFETCH_DISTANCE);

		if (ahead < count)
			annk_prefetch_record(
				store, ANNK_STRIPS,
				annk_strip_number(&store->meta, test->word, nodes[ahead]));
		i += taken;

		/* The second word's page is let go before the first's moves past it. */
		if (first - readers.first.first_node >= ANNK_STRIP_PAGE_NODES)
			release_pages(&readers);
		wanted =
			test_strip(test, &readers, annk_strip_of(&readers.first, first),
					   first, wanted);
		for (; wanted != 0; wanted &= wanted - 1)
			nodes[kept++] = first + pg_rightmost_one_pos64(wanted);
	}
	release_pages(&readers);
	return kept;
}
