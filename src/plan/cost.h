/*
 * cost.h
 *	  What a search costs, in time and in the planner's units.
 */
#ifndef ANNK_PLAN_COST_H
#define ANNK_PLAN_COST_H

#include "plan/index_filter.h"
#include "plan/key_cost.h"
#include "plan/node.h"
#include "scan/estimate.h"

/* Turns a time into a cost where no rival plan gives a rate.  A guess. */
#define ANNK_USUAL_COST_PER_MICROSECOND 0.5

/* The time to look a row up in another table, from cache.  A guess. */
#define ANNK_JOIN_PROBE_MICROSECONDS 1.5

/* One way of using one index for one query. */
typedef struct AnnkCosting
{
	/* The caller sets these. */
	PlannerInfo *root;
	IndexOptInfo *index;
	List *filters; /* the RestrictInfos that are not bounds on the distance */
	AnnkKeyClauses keys; /* those of them that choose tenants */
	AnnkLimit limit;
	bool limit_is_parameter;
	bool ordered;
	bool bounded;
	bool parameterized;           /* the bound is a join clause */
	bool skips_nearest;           /* there is an inner bound */
	bool filters_measure;         /* a bound runs as a filter too */
	AnnkRadiusShares shares;      /* {1, 1, 0} if the radius is not to count */
	AnnkIndexFilter index_filter; /* those of the filters; all zeros for none */

	/* annk_costing_prepare() sets the rest. */
	AnnkMeta meta;
	double passing;             /* rows that pass the filters */
	AnnkKeyCosting scope;       /* what is searched for them */
	double selectivity;         /* their share of that */
	double wanted;              /* rows to find before the first is returned */
	double filter_microseconds; /* to run the filters on a row */
	double filter_start_microseconds; /* to hash their subqueries */
	double cost_per_microsecond;
} AnnkCosting;

/* A way of collecting the TIDs that may pass the filters, to search among. */
typedef struct AnnkPrefilterCost
{
	AnnkTidSource source;
	double microseconds; /* to collect them */
	double rows;         /* how many there will be */
} AnnkPrefilterCost;

extern void annk_costing_prepare(AnnkCosting *costing);

/* Adds, after preparing, a filter that rival plans do not run. */
extern void annk_costing_add_filter(AnnkCosting *costing, RestrictInfo *filter);

extern AnnkPrefilterCost annk_table_prefilter(const AnnkCosting *costing);

/* "arrays" are the clauses from annk_subplans_as_arrays() that it may use. */
extern AnnkPrefilterCost annk_bitmap_prefilter(const AnnkCosting *costing,
											   Path *bitmap, List *arrays);

/* The time to collect the TIDs and then to find the rows wanted among them. */
extern double annk_prefiltered_microseconds(const AnnkCosting *costing,
											const AnnkPrefilterCost *prefilter);

/* Sets the times in "search" that stream.c compares. */
extern void annk_cost_stream(const AnnkCosting *costing,
							 AnnkSearchPlan *search);

/*
 * Sets the rows and costs of a custom scan.  Returns the time to its first row.
 */
extern double annk_cost_path(const AnnkCosting *costing,
							 const AnnkPrefilterCost *prefilter, Path *path);

/* The access method's amcostestimate, for plain index scans. */
extern void annk_cost_estimate(PlannerInfo *root, IndexPath *path,
							   double loop_count, Cost *startup_cost,
							   Cost *total_cost, Selectivity *selectivity,
							   double *correlation, double *pages);

#endif /* ANNK_PLAN_COST_H */
