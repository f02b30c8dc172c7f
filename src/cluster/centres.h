/*
 * centres.h
 *	  A set of cluster centres, and the ways to find the nearest of them.
 */
#ifndef ANNK_CLUSTER_CENTRES_H
#define ANNK_CLUSTER_CENTRES_H

#include <stdbool.h>

typedef enum AnnkCentreSearch
{
	ANNK_SEARCH_AUTO,   /* the faster of the last two */
	ANNK_SEARCH_EXACT,  /* a matrix product with all the centres, in floats */
	ANNK_SEARCH_GRAPH,  /* a walk on a graph of the centres */
	ANNK_SEARCH_PRODUCT /* a product in bytes; a near tie may go either way */
} AnnkCentreSearch;

typedef struct AnnkCentres
{
	const float *values; /* k * width; must outlive any search of them */
	int k;
	int width;
	bool spherical; /* the centres have norm 1: the greatest product wins */
	AnnkCentreSearch search;
} AnnkCentres;

#endif /* ANNK_CLUSTER_CENTRES_H */
