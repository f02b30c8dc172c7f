/*
 * conditions.c
 *	  Testing nodes against a query's conditions on included columns.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "scan/conditions.h"
#include "store/unpinned.h"

#define RUN_STRIPS (ANNK_CONDITIONS_RUN / ANNK_STRIP_NODES)

/*
 * A sample tests so many strips, and evaluates so many of the nodes that pass.
 * More would tell a share of 1% better from one of 2%.  Guesses.
 */
#define SAMPLE_STRIPS 32
#define SAMPLE_EVALUATIONS 64

/* A sample with fewer matches than this only bounds the planner's guess. */
#define FEW_MATCHES 8

static int
evaluate(const AnnkConditions *conditions, AnnkStore *store, uint32 *nodes,
		 int count)
{
	if (conditions->evaluate == NULL || count == 0)
		return count;
	return conditions->evaluate(conditions->arg, store, nodes, count);
}

int
annk_conditions_select(const AnnkConditions *conditions, AnnkStore *store,
					   uint32 *nodes, int count)
{
	for (int i = 0; i < conditions->test_count; i++)
		count =
			annk_word_test_nodes(&conditions->tests[i], store, nodes, count);
	return evaluate(conditions, store, nodes, count);
}

static void
test_strips(const AnnkConditions *conditions, AnnkStore *store, uint32 first,
			uint32 strips, uint64 *masks)
{
	CHECK_FOR_INTERRUPTS();
	for (int i = 0; i < conditions->test_count; i++)
		annk_word_test_strips(&conditions->tests[i], store, first, strips,
							  masks);
}

/* Like annk_conditions_select_run(), but with the tests of words alone. */
static int
test_run(const AnnkConditions *conditions, AnnkStore *store, uint32 first,
		 uint32 count, uint32 *nodes)
{
	uint32 strips = (count + ANNK_STRIP_NODES - 1) / ANNK_STRIP_NODES;
	uint64 masks[RUN_STRIPS];
	int kept = 0;

	Assert(count <= ANNK_CONDITIONS_RUN);
	memset(masks, 0xFF, strips * sizeof(uint64));
	if (count % ANNK_STRIP_NODES != 0)
		masks[strips - 1] = (UINT64CONST(1) << count % ANNK_STRIP_NODES) - 1;
	test_strips(conditions, store, first, strips, masks);

	for (uint32 i = 0; i < strips; i++)
		for (uint64 mask = masks[i]; mask != 0; mask &= mask - 1)
			nodes[kept++] =
				first + i * ANNK_STRIP_NODES + pg_rightmost_one_pos64(mask);
	return kept;
}

int
annk_conditions_select_run(const AnnkConditions *conditions, AnnkStore *store,
						   uint32 first, uint32 count, uint32 *nodes)
{
	return evaluate(conditions, store, nodes,
					test_run(conditions, store, first, count, nodes));
}

void
annk_conditions_narrow(const AnnkConditions *conditions, AnnkStore *store,
					   uint64 *bitmap, uint32 count)
{
	uint32 strips = ((uint64) count + ANNK_STRIP_NODES - 1) / ANNK_STRIP_NODES;

	for (uint32 done = 0; done < strips; done += RUN_STRIPS)
		test_strips(conditions, store, done * ANNK_STRIP_NODES,
					Min(strips - done, RUN_STRIPS), bitmap + done);
}

/* The first node of one of "count" strips that are spread evenly. */
static uint32
sampled_node(uint32 strips, uint32 count, uint32 i)
{
	return (uint32) ((i + 0.5) * strips / count) * ANNK_STRIP_NODES;
}

static double
share_of(double matches, double sampled, double guess)
{
	if (matches >= FEW_MATCHES)
		return matches / sampled;
	return Min(Max(guess, matches / 2 / sampled), (2 * matches + 2) / sampled);
}

AnnkConditionShares
annk_conditions_sample(const AnnkConditions *conditions, AnnkStore *store)
{
	uint32 end = store->meta.nodes;
	uint32 strips = ((uint64) end + ANNK_STRIP_NODES - 1) / ANNK_STRIP_NODES;
	uint32 count = Min(strips, SAMPLE_STRIPS);
	uint32 nodes[SAMPLE_STRIPS * ANNK_STRIP_NODES];
	double guess = conditions->selectivity;
	int sampled = 0;
	int found = 0;
	int evaluated;
	double tested;

	for (uint32 i = 0; i < count && conditions->test_count > 0; i++)
		annk_prefetch_record(store, ANNK_STRIPS,
							 annk_strip_number(&store->meta,
											   conditions->tests[0].word,
											   sampled_node(strips, count, i)));
	for (uint32 i = 0; i < count; i++)
	{
		uint32 first = sampled_node(strips, count, i);
		uint32 length = Min(end - first, ANNK_STRIP_NODES);

		found += test_run(conditions, store, first, length, nodes + found);
		sampled += length;
	}
	tested = Min(share_of(found, Max(sampled, 1), guess), 1);
	if (conditions->evaluate == NULL || found == 0)
		return (AnnkConditionShares){tested, tested};

	evaluated = Min(found, SAMPLE_EVALUATIONS);
	for (int i = 0; i < evaluated; i++)
		nodes[i] = nodes[i * found / evaluated];
	found = evaluate(conditions, store, nodes, evaluated);
	return (AnnkConditionShares){
		tested, tested * Min(share_of(found, evaluated, guess / tested), 1)};
}
