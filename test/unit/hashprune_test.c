/*
 * hashprune_test.c
 *	  A reservoir against its definition, in any order and through merges.
 */
#include <string.h>

#include "base/random.h"
#include "graph/hashprune.h"
#include "tap.h"

#define WIDTH 16
#define OFFERS 300
#define PARTS 5
#define HASH(slot)                                                             \
	((slot) % (1 << ANNK_SLOT_HASH_BITS) * 2 + annk_slot_is_pinned(slot))

static const float origin[WIDTH];
static AnnkRandom generator = {1};

/* Few directions, nodes and scores, so that every kind of tie is common. */
static AnnkSlot
random_slot(void)
{
	float point[WIDTH] = {0};
	uint32_t node = UINT32_MAX - annk_random_below(&generator, 40);
	AnnkSlot slot;

	if (annk_random_below(&generator, 50) == 0)
		return annk_slot_next_in_ring(node % 3, node,
									  annk_random_below(&generator, 2));
	for (int i = 0; i < 6; i++)
		point[i] = annk_random_below(&generator, 2);
	slot = annk_slot_towards(origin, point, node,
							 annk_random_below(&generator, 9) - 4.0f);
	return annk_random_below(&generator, 8) == 0 ? annk_slot_pinned(slot)
												 : slot;
}

static void
shuffle(AnnkSlot *slots)
{
	for (int i = 1; i < OFFERS; i++)
	{
		int j = annk_random_below(&generator, i + 1);
		AnnkSlot other = slots[j];

		slots[j] = slots[i];
		slots[i] = other;
	}
}

/*
 * Takes the best slot of a hash not yet taken, until the reservoir is full, but
 * no pinned one beyond their share.
 */
static void
by_definition(const AnnkSlot *offers, AnnkSlot *reservoir, int capacity)
{
	bool taken[2 << ANNK_SLOT_HASH_BITS] = {0};

	for (int i = 0; i < capacity; i++)
	{
		reservoir[i] = ANNK_EMPTY_SLOT;
		for (int j = 0; j < OFFERS; j++)
			if (!taken[HASH(offers[j])] && offers[j] < reservoir[i] &&
				(i < annk_most_pinned(capacity) ||
				 !annk_slot_is_pinned(offers[j])))
				reservoir[i] = offers[j];
		taken[HASH(reservoir[i])] = true;
	}
}

static void
fill(AnnkSlot *reservoir, int capacity, const AnnkSlot *offers, int count)
{
	annk_reservoir_clear(reservoir, capacity);
	for (int i = 0; i < count; i++)
		annk_reservoir_offer(reservoir, capacity, offers[i]);
}

static void
test_order(int capacity)
{
	AnnkSlot offers[OFFERS], expected[OFFERS], whole[OFFERS];
	size_t bytes = capacity * sizeof(AnnkSlot);
	int wrong_offered = 0;
	int wrong_merged = 0;

	for (int round = 0; round < 50; round++)
	{
		for (int i = 0; i < OFFERS; i++)
			offers[i] = random_slot();
		by_definition(offers, expected, capacity);

		fill(whole, capacity, offers, OFFERS);
		wrong_offered += memcmp(whole, expected, bytes) != 0;

		shuffle(offers);
		for (int first = 0, held = 0; first < OFFERS; first += OFFERS / PARTS)
		{
			memcpy(whole + held, offers + first,
				   OFFERS / PARTS * sizeof(AnnkSlot));
			held =
				annk_reservoir_of_slots(whole, held + OFFERS / PARTS, capacity);
		}
		wrong_merged += memcmp(whole, expected, bytes) != 0;
	}
	ok(wrong_offered == 0, "%d slots keep the best of each hash", capacity);
	ok(wrong_merged == 0, "%d slots merge to the same bytes", capacity);
}

static void
test_ranking(void)
{
	static const float scores[] = {-1e30f, -2, -1e-3f, 0, 1e-30f, 1, 1.01f};
	AnnkSlot reservoir[10];
	bool in_order = true;

	annk_reservoir_clear(reservoir, 10);
	for (int i = 6; i >= 0; i--)
	{
		float point[WIDTH] = {0};

		point[i] = 1;
		annk_reservoir_offer(
			reservoir, 10, annk_slot_towards(origin, point, 6 - i, scores[i]));
	}
	annk_reservoir_offer(
		reservoir, 10,
		annk_slot_pinned(annk_slot_towards(origin, origin, 7, 1e30f)));

	for (uint32_t i = 0; i < 8; i++)
		in_order &= annk_slot_node(reservoir[i]) == 7 - i;
	ok(annk_slot_score(reservoir[2]) <= -2 &&
		   annk_slot_score(reservoir[2]) > -2.002f &&
		   annk_slot_score(reservoir[7]) <= 1.01f &&
		   annk_slot_score(reservoir[7]) > 1.009f,
	   "a slot gives its score back, rounded down");
	ok(in_order, "pinned slots come first, and then scores of either sign");
	ok(annk_reservoir_count(reservoir, 10) == 8, "empty slots are not counted");
}

int
main(void)
{
	test_order(1);
	test_order(16);
	test_order(100);
	test_ranking();
	return done_testing();
}
