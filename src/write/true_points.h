/*
 * true_points.h
 *	  Getting true points from the table, to recode the rows of a compact index.
 */
#ifndef ANNK_WRITE_TRUE_POINTS_H
#define ANNK_WRITE_TRUE_POINTS_H

#include "write/writer.h"

/* Some nodes, with their true points. */
typedef struct AnnkTruePoints
{
	int count;
	uint32 nodes[ANNK_CELL_CAPACITY];
	const float *points[ANNK_CELL_CAPACITY];
} AnnkTruePoints;

/*
 * Reads the rows of those nodes that are alive.  "points" holds what their fine
 * codes stand for, and gets each true point in place of that.  Returns false if
 * some cannot be read just now, as none can by a writer that has no table.
 */
extern bool annk_read_true_points(AnnkWriter *writer, const uint32 *nodes,
								  const float **points, int count,
								  AnnkTruePoints *found);

#endif /* ANNK_WRITE_TRUE_POINTS_H */
