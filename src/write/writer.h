/*
 * writer.h
 *	  What every change to an existing index works with.
 */
#ifndef ANNK_WRITE_WRITER_H
#define ANNK_WRITE_WRITER_H

#include "base/team.h"
#include "common/column.h"
#include "store/store.h"
#include "store/work_queue.h"

typedef struct AnnkWriter
{
	AnnkStore store;
	AnnkColumn column;
	AnnkTeam team;
	AnnkWorkQueue queue; /* lists that its changes may have made work for */
	uint32 lists_merged; /* by this writer */

	/* The caller may set this if it is not VACUUM; see true_points.c. */
	Relation table;
	bool left_rows_to_recode; /* has this writer failed to read some? */

	/* Set by annk_writer_prepare(). */
	AnnkSpace space;
	void *elements; /* room for one stored vector */
	float *floats;  /* and for the same, widened */
} AnnkWriter;

/* From one of these to the other, nobody else can reset the index. */
extern void annk_writer_open(AnnkWriter *writer, Relation index);
extern void annk_writer_close(AnnkWriter *writer);

/*
 * Readies the writer for points, in the current memory context.  An untrained
 * index gets a space whose scale and origin are still to be fitted.
 */
extern void annk_writer_prepare(AnnkWriter *writer);

/*
 * A node's vector, which is valid until the next one is read.  Not for an index
 * that has fine codes.
 */
extern const float *annk_read_vector(AnnkWriter *writer, uint32 node);

/*
 * Writes a node's point, or returns false if it has none.  One that comes from
 * a fine code is only within annk_greatest_point_error() of the true one.
 */
extern bool annk_read_point(AnnkWriter *writer, uint32 node, float *point);

/*
 * Returns the nodes' points, palloc'd.  The point of a node that has been
 * reused for an outlier, or whose vector is being written, is some finite one.
 */
extern const float **annk_read_points(AnnkWriter *writer, const uint32 *nodes,
									  int count);

/* Room for points, one after another, that starts on a cache line. */
extern float *annk_alloc_points(const AnnkWriter *writer, int count);

/*
 * Is a timeout so near that upkeep which can wait should be left to a later
 * statement?  Never, if none is set.
 */
extern bool annk_timeout_is_near(void);

/* Bracket work whose allocations all end with it. */
extern MemoryContext annk_workspace_begin(void);
extern void annk_workspace_end(MemoryContext outer);

#endif /* ANNK_WRITE_WRITER_H */
