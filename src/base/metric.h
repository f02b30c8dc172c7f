/*
 * metric.h
 *	  The distances that annk orders by.
 */
#ifndef ANNK_BASE_METRIC_H
#define ANNK_BASE_METRIC_H

#define ANNK_MAX_DIMENSIONS 16000

/* The values are stored in the metapage. */
typedef enum AnnkMetric
{
	ANNK_METRIC_L2 = 1,
	ANNK_METRIC_COSINE = 2,
	ANNK_METRIC_IP = 3
} AnnkMetric;

#endif /* ANNK_BASE_METRIC_H */
