/*
 * effort.h
 *	  Turning a recall target into work, by the index's calibration.
 */
#ifndef ANNK_SEARCH_EFFORT_H
#define ANNK_SEARCH_EFFORT_H

#include "common/settings.h"
#include "search/hardness.h"

typedef enum AnnkMethod
{
	ANNK_METHOD_WALK,
	ANNK_METHOD_SWEEP,
	ANNK_METHOD_EXACT
} AnnkMethod;

typedef struct AnnkEffort
{
	AnnkMethod method;
	float amount;        /* for annk_walk_to_effort() or annk_sweep_codes() */
	double microseconds; /* roughly, without the table's part */
} AnnkEffort;

/* Do the settings, or the state of the index, allow only an exact search? */
extern bool annk_must_be_exact(const AnnkMeta *meta,
							   const AnnkSettings *settings);

/* The cheapest way that the settings allow to find the k nearest rows. */
extern AnnkEffort annk_effort_for(const AnnkMeta *meta,
								  const AnnkSettings *settings, double k);

/* The codes of cells that this query must sweep for an effort's amount. */
extern double annk_sweep_codes(AnnkHardness *hardness, float effort);

/*
 * By how many standard deviations an estimate may be too high, at this recall.
 */
extern float annk_error_deviations(double recall);

/*
 * Roughly how long the index takes to find the k rows that pass a filter
 * among the "depth" nearest.
 */
extern double annk_search_microseconds(const AnnkMeta *meta,
									   const AnnkSettings *settings, double k,
									   double depth);

/*
 * Roughly how long it takes to find the k nearest of a filter's matches, once
 * their nodes have been found, by sweeping only their codes.
 */
extern double annk_sweep_microseconds(const AnnkMeta *meta,
									  const AnnkSettings *settings, double k,
									  double matches);

/* Roughly how long it takes to sweep so many codes. */
extern double annk_codes_microseconds(const AnnkMeta *meta, double codes);

/* Roughly how long it takes to measure every row. */
extern double annk_exact_microseconds(const AnnkMeta *meta);

/* The extra time to measure a row whose vector is only in the table. */
extern double annk_table_read_microseconds(const AnnkMeta *meta);

#endif /* ANNK_SEARCH_EFFORT_H */
