/*
 * state.h
 *	  What the steps of a build share.  docs/build.md describes the steps.
 *
 * A *row* is a vector's number in heap order.  A *node* is its number in the
 * index, which is known once the cells are cut.
 *
 * A *cluster* is the rows that are nearest to one trained centre, and is what a
 * thread works on at a time.  Each list is one cluster, unless the user asked
 * for so few lists that each is made of several.  A row is stored in its
 * nearest cluster, the *primary* one.  It is also a *secondary* member of the
 * next few, so that it gets edges across their borders.  A cluster that does
 * not fit in a thread's memory is worked on in *pieces*.
 *
 * Whatever grows with the rows is kept in a spool (spool.h).  The index must
 * not depend on the number of threads, or on which spools are in memory.
 */
#ifndef ANNK_BUILD_STATE_H
#define ANNK_BUILD_STATE_H

#include "nodes/execnodes.h"

#include "base/arena.h"
#include "base/team.h"
#include "graph/params.h"
#include "cluster/centres.h"
#include "common/column.h"
#include "build/sparse.h"
#include "build/spool.h"
#include "store/loader.h"

/* A vector as the column holds it, with its heap TID. */
typedef struct AnnkBuildRow
{
	ItemPointerData tid;
	uint16 padding;
	char elements[FLEXIBLE_ARRAY_MEMBER];
} AnnkBuildRow;

/*
 * A row's nearest clusters, the primary one first.  An outlier is in no
 * cluster: its first number is build->clusters, so that it sorts last, and the
 * others are ANNK_NONE.  So are the last, in a subindex with few clusters.
 */
typedef struct AnnkBuildAssignment
{
	uint32 row;
	uint32 clusters[FLEXIBLE_ARRAY_MEMBER];
} AnnkBuildAssignment;

/* In a new index, the nodes of a cell are consecutive. */
typedef struct AnnkBuildCell
{
	uint32 list;
	uint32 next;
	uint32 first_node;
	uint32 count;
} AnnkBuildCell;

/*
 * Rows that are clustered together: all of them, or in an index with keys those
 * of one subindex.
 */
typedef struct AnnkBuildPart
{
	AnnkSpool *members; /* AnnkBuildAssignment, rows ascending; NULL for all */
	uint32 first;       /* in that spool */
	uint32 count;

	/* As in AnnkBuildPlan.  Training sets what k-means has found. */
	int lists;
	int clusters;
	int sample;
	int first_list;
	int first_cluster;
} AnnkBuildPart;

/* Sizes that are chosen to fit the memory. */
typedef struct AnnkBuildPlan
{
	int lists;        /* k-means may find fewer */
	int clusters;     /* likewise */
	int all_clusters; /* the same, or with keys those of all the subindexes */
	int sample;       /* rows that k-means trains on */
	int cut_rows;     /* most rows in a piece that is cut into cells */
	int link_rows;    /* most rows in a piece that is linked */
	int bucket_nodes; /* consecutive nodes that are pruned by one task */
	int prune_points; /* most points that such a task caches */
} AnnkBuildPlan;

typedef struct AnnkBuild
{
	Relation index;
	int asked_lists; /* 0: automatic */
	bool k2_means;
	AnnkCentreSearch centre_search;
	AnnkColumn column;
	AnnkSpace space;
	AnnkGraphParams graph;
	AnnkStore store;
	AnnkLoader *loader;
	AnnkSparseBuild *sparse; /* NULL unless the column is sparse */

	int threads;
	Size memory;       /* for the workspace and the spools together */
	Size buffer_bytes; /* of each buffer for reading or writing a spool */
	AnnkSpoolSet spools;
	AnnkBuildPlan plan;
	AnnkArena workspace; /* each step has the whole of it */

	/* From reading. */
	double heap_tuples;
	uint32 row_count;
	AnnkSpool *rows;          /* AnnkBuildRow */
	AnnkSpool *included_rows; /* AnnkIncludedRow; NULL if there are none */
	uint64 unlisted_counts[ANNK_UNLISTED_KINDS];
	AnnkSpool *unlisted_tids[ANNK_UNLISTED_KINDS];

	/* In an index with keys; otherwise NULL.  See tenants.h. */
	AnnkSpool *keys; /* by row */
	AnnkSpool *unlisted_keys[ANNK_UNLISTED_KINDS];
	struct AnnkBuildTenants *tenants;

	/* From training. */
	int clusters;
	int clusters_per_row;  /* in an AnnkBuildAssignment */
	uint32 *cluster_lists; /* each cluster's list, ascending */

	/* From cutting.  The spools are indexed by node, cell or list. */
	uint32 placed_count;    /* the nodes from here on are outliers */
	AnnkSpool *assignments; /* AnnkBuildAssignment */
	AnnkSpool *tids;
	AnnkSpool *points;               /* as half-precision floats */
	AnnkSpool *cells;                /* AnnkBuildCell */
	AnnkSpool *records[ANNK_ARRAYS]; /* ready for the loader, or NULL */

	/* From linking: see edge_log.h. */
	struct AnnkEdgeLog *edges;
	bool refined; /* does the graph get local joins and reverse edges? */
} AnnkBuild;

static inline Size
annk_build_assignment_bytes(int clusters)
{
	return sizeof(AnnkBuildAssignment) + clusters * sizeof(uint32);
}

/* The row at a position in a part.  For any thread. */
static inline uint32
annk_build_part_row(const AnnkBuildPart *part, uint32 position)
{
	uint32 buffer[2];

	if (part->members == NULL)
		return position;
	Assert(part->members->record_bytes == sizeof(buffer));
	return *(const uint32 *) annk_spool_read(part->members,
											 part->first + position, 1, buffer);
}

/* The arena that "count" points take, with a pointer to each. */
static inline Size
annk_build_points_memory(const AnnkBuild *build, Size count)
{
	return annk_arena_cost(count * build->space.width * sizeof(float)) +
		   annk_arena_cost(count * sizeof(float *));
}

/* Takes "count" points, and returns their pointers, or NULL if that fails. */
static inline float **
annk_build_take_points(const AnnkBuild *build, AnnkArena *arena, Size count)
{
	Size width = build->space.width;
	float *values = annk_arena_take(arena, count * width * sizeof(float));
	float **points = annk_arena_take(arena, count * sizeof(float *));

	for (Size i = 0; points != NULL && i < count; i++)
		points[i] = values + i * width;
	return points;
}

/*
 * The steps, in order.  Each *_memory function gives the workspace that its
 * step needs under build->plan.
 */

/* read.c */
extern void annk_build_read(AnnkBuild *build, Relation heap, IndexInfo *info);

/* memory_plan.c */
extern Size annk_build_usable_memory(int64 kilobytes);
extern Size annk_build_buffer_bytes(const AnnkBuild *build);
extern void annk_build_plan(AnnkBuild *build);

/*
 * train.c: the space is fitted first.  Training fills the part's range of
 * build->cluster_lists, and takes the centres from the arena.
 */
extern Size annk_build_train_memory(const AnnkBuild *build, int threads);
extern void annk_build_fit_space(AnnkBuild *build);
extern const float *annk_build_train(AnnkBuild *build, AnnkBuildPart *part,
									 AnnkArena *arena);

/* assign.c: writes an AnnkBuildAssignment for each of the part's rows. */
extern Size annk_build_assign_memory(const AnnkBuild *build, int threads);
extern AnnkSpool *annk_build_create_assignments(AnnkBuild *build);
extern void annk_build_assign(AnnkBuild *build, const AnnkBuildPart *part,
							  const float *centres, AnnkArena arena,
							  AnnkSpool *assignments);

/* cells.c: drops the spool that it is given. */
extern Size annk_build_cut_memory(const AnnkBuild *build, int threads);
extern void annk_build_cut(AnnkBuild *build, AnnkSpool *row_assignments);

/* link.c: also writes every array of the index but the links. */
extern Size annk_build_link_memory(const AnnkBuild *build, int threads);
extern void annk_build_link(AnnkBuild *build);

/* refine.c: annk_build_refine() runs only if the graph needs refining. */
extern Size annk_build_refine_memory(const AnnkBuild *build, int threads);
extern bool annk_build_needs_refining(const AnnkBuild *build);
extern void annk_build_refine(AnnkBuild *build);

/* prune.c: writes the links. */
extern Size annk_build_prune_memory(const AnnkBuild *build, int threads);
extern void annk_build_prune(AnnkBuild *build);

#endif /* ANNK_BUILD_STATE_H */
