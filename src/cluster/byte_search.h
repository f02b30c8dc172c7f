/*
 * byte_search.h
 *	  Approximate nearest centres, by a matrix product of byte points.
 *
 * A centre may win over one that is nearer by a few percent of the squared
 * distance.  Points for which bytes are too coarse to promise that are compared
 * as floats, as are all points if the centres ask for ANNK_SEARCH_EXACT.
 */
#ifndef ANNK_CLUSTER_BYTE_SEARCH_H
#define ANNK_CLUSTER_BYTE_SEARCH_H

#include "cluster/float_search.h"

typedef struct AnnkByteSearch
{
	AnnkFloatSearch float_search;
	bool spherical;
	float *mean; /* of the centres; byte points are offsets from it */
	AnnkBytePoint *byte_points;
	uint8_t *levels;
	AnnkBytePanel *byte_panels; /* of ANNK_MAX_SELECT_COLUMNS centres each */
	int byte_panel_count;       /* 0 if only floats are used */
} AnnkByteSearch;

/* Covers any smaller k. */
extern size_t annk_byte_search_memory(int k, int width);

/* Makes room for up to k centres, or returns false. */
extern bool annk_byte_search_init(AnnkByteSearch *search, int k, int width,
								  AnnkArena *arena);

/* Copies in the centres.  Call it again whenever they change. */
extern void annk_byte_search_load(AnnkByteSearch *search,
								  const AnnkCentres *centres);

/* As annk_assign(), for at most ANNK_MAX_BATCH points, and with no scores. */
extern void annk_byte_search_nearest(const AnnkByteSearch *search,
									 const float *const *points, int count,
									 int m, int32_t *ids);

#endif /* ANNK_CLUSTER_BYTE_SEARCH_H */
