/*
 * cost.h
 *	  What a search costs, in time and in the planner's units.
 */
#ifndef ANNK_PLAN_COST_H
#define ANNK_PLAN_COST_H

#include "plan/node.h"
#include "store/format.h"

/* One way of using one index for one query. */
typedef struct AnnkCosting
{
	/* The caller sets these. */
	PlannerInfo *root;
	IndexOptInfo *index;
	List *filters; /* the table's RestrictInfos, but for the bound */
	AnnkLimit limit;
	bool ordered;
	bool bounded;

	/* annk_costing_prepare() sets the rest. */
	AnnkMeta meta;
	double passing;             /* rows that pass the filters */
	double selectivity;         /* their share of the index */
	double wanted;              /* rows to find before the first is returned */
	double filter_microseconds; /* to run the filters on a row */
	double cost_per_microsecond;
} AnnkCosting;

/* A way of listing the rows that may pass the filters. */
typedef struct AnnkPrefilterCost
{
	AnnkTidSource source;
	double microseconds;
	double rows;
} AnnkPrefilterCost;

extern void annk_costing_prepare(AnnkCosting *costing);

extern AnnkPrefilterCost annk_table_prefilter(const AnnkCosting *costing);
extern AnnkPrefilterCost annk_bitmap_prefilter(const AnnkCosting *costing,
											   Path *bitmap);

/* The time to list the rows and then to find those wanted among them. */
extern double annk_prefiltered_microseconds(const AnnkCosting *costing,
											const AnnkPrefilterCost *prefilter);

/* Sets the rows and costs of a custom scan. */
extern void annk_cost_path(const AnnkCosting *costing,
						   const AnnkPrefilterCost *prefilter, Path *path);

/* The access method's amcostestimate, for plain index scans. */
extern void annk_cost_estimate(PlannerInfo *root, IndexPath *path,
							   double loop_count, Cost *startup_cost,
							   Cost *total_cost, Selectivity *selectivity,
							   double *correlation, double *pages);

#endif /* ANNK_PLAN_COST_H */
