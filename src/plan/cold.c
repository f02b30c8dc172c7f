/*
 * cold.c
 *	  What it does to a search's cost that the table may not fit in memory.
 *
 * cost.c compares the index with a rival plan, by their times in cache.  Reads
 * slow both, but not alike: a search visits a page at random about every
 * microsecond, while a sequential scan spends many on each, and reads them in
 * order.  As elsewhere in the planner, effective_cache_size says what is likely
 * to be cached, and the tablespace's page costs what a read is worth.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "utils/spccache.h"

#include "plan/cold.h"
#include "store/compat.h"

/* What random_page_cost stands for: a read from an SSD.  A guess. */
#define RANDOM_READ_MICROSECONDS 100.0

/*
 * Pages that the index visits in a microsecond of its predicted time.  On SIFT
 * a search reads 170 to 360 where 250 are predicted, and an exact scan 113
 * codes a page.
 */
#define SEARCHED_PAGES_PER_MICROSECOND 1.0
#define SCANNED_PAGES_PER_MICROSECOND 0.5

/* A leaf of the TOAST index and a page of chunks, which no path is charged. */
#define READS_TO_DETOAST 2

/* The share of the table and the index that the caches have no room for. */
static double
cold_share(const IndexOptInfo *index)
{
	double pages = (double) index->pages + index->rel->pages;
	double cached =
		annk_io_is_direct() ? NBuffers : Max(effective_cache_size, NBuffers);

	return pages > cached ? 1 - cached / pages : 0;
}

double
annk_cold_rival_microseconds(const AnnkRivalry *rivalry)
{
	double share = cold_share(rivalry->index);
	double random_cost;
	double sequential_cost;
	double rival_reads;
	double reads_per_microsecond = SEARCHED_PAGES_PER_MICROSECOND;

	if (share == 0)
		return rivalry->rival_microseconds;
	get_tablespace_page_costs(rivalry->index->reltablespace, &random_cost,
							  &sequential_cost);
	if (random_cost <= 0)
		return rivalry->rival_microseconds;

	/* Both count in random reads.  A scan's cost is mostly its reads. */
	rival_reads = rivalry->rival->total_cost / random_cost +
				  READS_TO_DETOAST * rivalry->detoasted_rows;
	if (rivalry->is_exact)
		reads_per_microsecond =
			SCANNED_PAGES_PER_MICROSECOND * sequential_cost / random_cost;

	return (rivalry->rival_microseconds +
			share * RANDOM_READ_MICROSECONDS * rival_reads) /
		   (1 + share * RANDOM_READ_MICROSECONDS * reads_per_microsecond);
}
