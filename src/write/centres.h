/*
 * centres.h
 *	  Reading and rewriting the summaries of lists and cells in a live index.
 *
 * A *summary* is what a search knows of them without reading their rows: the
 * centre, with a cell's bound, or a list's spread, code and sketch.
 *
 * Only the holder of the reorganising lock, or the trainer, writes them.
 */
#ifndef ANNK_WRITE_CENTRES_H
#define ANNK_WRITE_CENTRES_H

#include "write/writer.h"
#include "store/cells.h"

/* One record of ANNK_LIST_CENTRES or ANNK_CELL_CENTRES, palloc'd. */
extern float *annk_read_centre(AnnkWriter *writer, AnnkArray array,
							   uint32 number);

/*
 * Returns what stands for the point when its nearest list is sought by
 * Euclidean distance: itself, or under IP its direction, palloc'd.
 */
extern const float *annk_assignment_point(const AnnkWriter *writer,
										  const float *point);

/* Returns the points of evenly spaced rows of a list, in bounded memory. */
extern const float **annk_sample_list(AnnkWriter *writer,
									  const AnnkCellHeaders *headers,
									  int *count);

/* Summarises a list of "rows" rows by one or more of its points. */
extern void annk_write_list_summary(AnnkWriter *writer, uint32 list,
									const float *const *points, int count,
									uint32 rows);

/*
 * Writes a cell's centre and bound, from the nodes that it has or is about to
 * get, and their points.  With none, does nothing.
 */
extern void annk_write_cell_summary(AnnkWriter *writer, uint32 cell,
									const uint32 *nodes,
									const float *const *points, int count);

#endif /* ANNK_WRITE_CENTRES_H */
