/*
 * results.c
 *	  The rows that a scan has measured, on their way out in order.
 */
#include "postgres.h"

#include <math.h>

#include "scan/results.h"

bool
annk_result_precedes(const AnnkResult *a, const AnnkResult *b)
{
	if (a->group != b->group)
		return a->group < b->group;
	return a->hit.distance < b->hit.distance;
}

/* A pairing heap gives up its greatest member first. */
static int
compare_waiting(const pairingheap_node *a, const pairingheap_node *b, void *arg)
{
	return annk_result_precedes(
			   pairingheap_const_container(AnnkResult, heap_node, b),
			   pairingheap_const_container(AnnkResult, heap_node, a))
			   ? -1
			   : 1;
}

void
annk_results_init(AnnkResults *results, const AnnkDemand *demand)
{
	*results = (AnnkResults){.demand = demand,
							 .waiting = {.ph_compare = compare_waiting},
							 .ready = palloc(32 * sizeof(AnnkResult *)),
							 .capacity = 32,
							 .farthest_returned = -INFINITY};
}

AnnkResult *
annk_results_add(AnnkResults *results, const AnnkHit *hit)
{
	AnnkSortGroup group = hit->distance_is_null  ? ANNK_NULL_DISTANCE
						  : isnan(hit->distance) ? ANNK_NAN_DISTANCE
												 : ANNK_IN_ORDER;
	AnnkResult *result;

	if (results->demand->radius < INFINITY &&
		(group != ANNK_IN_ORDER || hit->distance > results->demand->radius))
		return NULL;
	if (group == ANNK_IN_ORDER && hit->distance < results->demand->inner_radius)
	{
		results->skipped++;
		return NULL;
	}
	if (group == ANNK_IN_ORDER && hit->distance < results->farthest_returned)
		group = ANNK_STRAGGLER;

	result = palloc(sizeof(AnnkResult));
	*result = (AnnkResult){.hit = *hit, .group = group};
	pairingheap_add(&results->waiting, &result->heap_node);
	return result;
}

AnnkResult *
annk_results_waiting(AnnkResults *results)
{
	if (pairingheap_is_empty(&results->waiting))
		return NULL;
	return pairingheap_container(AnnkResult, heap_node,
								 pairingheap_first(&results->waiting));
}

/* Rows arrive nearly in order, so this inserts from the end. */
static void
make_ready(AnnkResults *results, AnnkResult *result)
{
	Size at;

	if (results->first == results->end)
		results->first = results->end = 0;
	if (results->end == results->capacity)
	{
		results->capacity *= 2;
		results->ready = repalloc_huge(
			results->ready, results->capacity * sizeof(AnnkResult *));
	}
	for (at = results->end++;
		 at > results->first &&
		 annk_result_precedes(result, results->ready[at - 1]);
		 at--)
		results->ready[at] = results->ready[at - 1];
	results->ready[at] = result;
	results->accepted++;
	results->rejected_before += results->rejected;
}

AnnkVerdict
annk_results_test(const AnnkResults *results, AnnkHit *hit, void **payload)
{
	const AnnkDemand *demand = results->demand;

	if (results->matches != NULL &&
		!annk_tidset_contains(results->matches, &hit->tid))
		return ANNK_FAILED;
	return demand->accept == NULL ||
				   demand->accept(demand->arg, &hit->tid, hit->node, payload)
			   ? ANNK_PASSED
			   : ANNK_FAILED;
}

void
annk_results_decide_nearest(AnnkResults *results)
{
	AnnkResult *result;

	Assert(!pairingheap_is_empty(&results->waiting));
	result = pairingheap_container(AnnkResult, heap_node,
								   pairingheap_remove_first(&results->waiting));
	if (result->verdict == ANNK_UNTESTED)
		result->verdict =
			annk_results_test(results, &result->hit, &result->payload);
	if (result->verdict == ANNK_PASSED)
		make_ready(results, result);
	else
	{
		results->rejected++;
		pfree(result);
	}
}

AnnkResult *
annk_results_nth(const AnnkResults *results, int64 n)
{
	Assert(n > results->returned);
	if (n > results->accepted)
		return NULL;
	return results->ready[results->first + (n - results->returned - 1)];
}

AnnkResult *
annk_results_return(AnnkResults *results)
{
	if (results->current != NULL)
		pfree(results->current);
	results->current = NULL;
	if (results->first == results->end)
		return NULL;

	results->current = results->ready[results->first++];
	results->returned++;
	if (results->current->group == ANNK_IN_ORDER)
		results->farthest_returned = results->current->hit.distance;
	return results->current;
}
