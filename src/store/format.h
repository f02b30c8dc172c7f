/*
 * format.h
 *	  What an annk index keeps on disk.  docs/format.md gives the invariants.
 *
 * Block 0 is the metapage and block 1 the root of the page table.  Every other
 * block belongs, for life, to the page table or to one of the arrays of
 * fixed-size records below.  Records are reused; pages never are.
 */
#ifndef ANNK_STORE_FORMAT_H
#define ANNK_STORE_FORMAT_H

#include "storage/bufpage.h"
#include "storage/itemptr.h"

#include "store/sparse_format.h"

#define ANNK_MAGIC 0x6B6E6E61 /* "annk" */

/*
 * New indexes get this version, and an index keeps its version until it is
 * rebuilt.  Format 1 is format 2 with nothing in the arrays that 2 added.
 */
#define ANNK_FORMAT_VERSION 2

/* The bits of AnnkMeta.features, and those that this library understands. */
#define ANNK_FEATURE_COMPACT (1u << 0)  /* storage = compact */
#define ANNK_FEATURE_INCLUDED (1u << 1) /* it has INCLUDE columns */
#define ANNK_FEATURE_KEYS (1u << 2)    /* there are columns before the vector */
#define ANNK_FEATURE_SPARSE (1u << 4)  /* see sparse_format.h */
#define ANNK_FEATURE_TID_MAP (1u << 5) /* see tid_map.h */
#define ANNK_KNOWN_FEATURES                                                    \
	(ANNK_FEATURE_COMPACT | ANNK_FEATURE_INCLUDED | ANNK_FEATURE_KEYS |        \
	 ANNK_FEATURE_SPARSE | ANNK_FEATURE_TID_MAP)

#define ANNK_META_BLOCK 0
#define ANNK_ROOT_BLOCK 1

/* No node, cell or list. */
#define ANNK_NONE PG_UINT32_MAX

/* In lock order.  "Packed" records run on from one page to the next. */
typedef enum AnnkArray
{
	ANNK_LISTS,        /* by list: AnnkList */
	ANNK_CELLS,        /* by cell: AnnkCell */
	ANNK_LINKS,        /* by node: AnnkLink */
	ANNK_CODES,        /* by node: AnnkCode */
	ANNK_VECTORS,      /* by node, packed unless bits: the column's elements */
	ANNK_LIST_CENTRES, /* by list, packed: a point */
	ANNK_CELL_CENTRES, /* by cell, packed: a point */
	ANNK_SKETCHES,     /* by list, packed: OPTIMIST's sketch, under IP */
	ANNK_HASHES,       /* HRT's tables, one after another: AnnkHashEntry */
	ANNK_ORIGIN,       /* one record, packed: AnnkSpace.origin */

	/* An index of format 1 has no pages of these. */
	ANNK_CELL_BOUNDS,   /* by cell: AnnkCylinder */
	ANNK_QUERIES,       /* packed: a stored query, of "dims" floats or bits */
	ANNK_LOCAL_ORIGINS, /* packed: a point */
	ANNK_FINE_CODES,    /* by node, packed: AnnkFineCode */

	ANNK_STRIPS,          /* the included columns' words: AnnkStrip */
	ANNK_INCLUDED_VALUES, /* by node: those that are passed by reference */
	ANNK_TID_EXTENTS,     /* by block of the table: AnnkTidExtent */
	ANNK_TID_SLOTS,       /* a uint32: one more than a node, or 0 */

	/* Only an index with keys has pages of these. */
	ANNK_SUBINDEXES,  /* by subindex: AnnkSubindexRecord */
	ANNK_DIRECTORY,   /* AnnkDirectoryPage */
	ANNK_NODE_OWNERS, /* by node: AnnkOwner */
	ANNK_LIST_OWNERS, /* by list: AnnkOwner */

	/* Only an index of sparse vectors has these; see sparse_format.h. */
	ANNK_CHUNKS,        /* AnnkChunk */
	ANNK_SEGMENTS,      /* AnnkSegment */
	ANNK_SEGMENT_PAGES, /* AnnkSegmentPage */

	ANNK_KRT_NODES,   /* by node of the lists' tree: AnnkKrtNode */
	ANNK_KRT_ENTRIES, /* the lists of its leaves, as uint32 */
	ANNK_ARRAYS
} AnnkArray;

/* ---- Pages ---- */

/* Page kinds other than an AnnkArray. */
#define ANNK_PAGE_META 0x100
#define ANNK_PAGE_TABLE 0x101 /* plus the depth: 0 (root), 1 or 2 */

/* Tells annk's pages from other access methods', as pg_filedump expects. */
#define ANNK_PAGE_ID 0xFF8B

/* The special space, which says where in the index the page belongs. */
typedef struct AnnkPageLabel
{
	uint32 position; /* among the pages of its kind */
	uint16 kind;
	uint16 page_id;
} AnnkPageLabel;

#define ANNK_PAGE_BYTES                                                        \
	(BLCKSZ - MAXALIGN(SizeOfPageHeaderData) - sizeof(AnnkPageLabel))

/*
 * The page table maps an array's pages to blocks through three levels.  The
 * two lower ones are plain BlockNumber[ANNK_TABLE_FANOUT]; 0 means no page.
 */
#define ANNK_TABLE_FANOUT (ANNK_PAGE_BYTES / sizeof(BlockNumber))

/*
 * The root has room for 30 arrays.  Format 1 gave 128 entries to each of 15 and
 * used 10.  The entries of the other five are shared out among 20 arrays.
 */
#define ANNK_ROOT_ARRAYS 30
#define ANNK_FORMAT_1_ROOT_ARRAYS 15
#define ANNK_LONG_ARRAYS 10
#define ANNK_LONG_ROOT_FANOUT 128
#define ANNK_SHORT_ROOT_FANOUT 32

typedef struct AnnkRoot
{
	BlockNumber blocks; /* in use; a crash may leave more in the file */
	uint32 pages[ANNK_FORMAT_1_ROOT_ARRAYS];
	BlockNumber long_branches[ANNK_LONG_ARRAYS][ANNK_LONG_ROOT_FANOUT];
	BlockNumber short_branches[ANNK_ROOT_ARRAYS - ANNK_LONG_ARRAYS]
							  [ANNK_SHORT_ROOT_FANOUT];
	uint32 more_pages[ANNK_ROOT_ARRAYS - ANNK_FORMAT_1_ROOT_ARRAYS];
} AnnkRoot;

/* Where the root counts an array's pages. */
static inline uint32 *
annk_root_pages(AnnkRoot *root, int array)
{
	return array < ANNK_FORMAT_1_ROOT_ARRAYS
			   ? &root->pages[array]
			   : &root->more_pages[array - ANNK_FORMAT_1_ROOT_ARRAYS];
}

static inline uint32
annk_root_fanout(int array)
{
	return array < ANNK_LONG_ARRAYS ? ANNK_LONG_ROOT_FANOUT
									: ANNK_SHORT_ROOT_FANOUT;
}

/* The array's annk_root_fanout() entries. */
static inline BlockNumber *
annk_root_branches(AnnkRoot *root, int array)
{
	return array < ANNK_LONG_ARRAYS
			   ? root->long_branches[array]
			   : root->short_branches[array - ANNK_LONG_ARRAYS];
}

/* ---- Nodes ---- */

typedef enum AnnkNodeState
{
	ANNK_NODE_FREE,     /* edges[0] is the next free node */
	ANNK_NODE_RESERVED, /* has its TID; the vector may not be whole yet */
	ANNK_NODE_UNLINKED, /* in a pending list, if the index is trained */
	ANNK_NODE_LINKED,   /* in one cell of one list */
	ANNK_NODE_OUTLIER,  /* in ANNK_UNLISTED_OUTLIERS, with no code or edges */
	ANNK_NODE_DEAD      /* its row is gone; a walk may still pass through */
} AnnkNodeState;

#define ANNK_MAX_DEGREE 128

typedef struct AnnkLink
{
	ItemPointerData tid;
	uint8 state;
	uint8 count;
	uint32 edges[FLEXIBLE_ARRAY_MEMBER]; /* room for AnnkMeta.degree */
} AnnkLink;

/* Is this a row that a scan should return? */
static inline bool
annk_link_is_row(const AnnkLink *link)
{
	return link->state >= ANNK_NODE_UNLINKED &&
		   link->state <= ANNK_NODE_OUTLIER;
}

/* ---- Included columns; see strips.h ---- */

#define ANNK_STRIP_NODES 64
#define ANNK_MAX_INCLUDED_WORDS 62

/* Of AnnkMeta.included_limit: about what a table keeps without compressing. */
#define ANNK_MAX_INCLUDED_LIMIT 2000

typedef struct AnnkStrip
{
	uint64 present; /* a bit for each node whose column is not NULL */
	uint32 words[ANNK_STRIP_NODES];
} AnnkStrip;

/* ---- The TID map; see tid_map.h ---- */

/* The slots of one block of the table, for its offsets from 1 to "count". */
typedef struct AnnkTidExtent
{
	uint32 first;
	uint32 count;
} AnnkTidExtent;

/* ---- Cells and lists ---- */

/*
 * Unlisted rows have no point, and so belong to no list.  Each kind has a chain
 * of cells, which grows only at its end and whose entries never change cells.
 */
typedef enum AnnkUnlistedKind
{
	ANNK_UNLISTED_OUTLIERS, /* every scan measures these */
	ANNK_UNLISTED_NANS,     /* zero under cosine; no node */
	ANNK_UNLISTED_NULLS,    /* no node */
	ANNK_UNLISTED_KINDS
} AnnkUnlistedKind;

/* AnnkCell.list of a cell in one of those chains. */
#define ANNK_UNLISTED_CHAIN(kind) (ANNK_NONE - 1 - (uint32) (kind))

/* The most with which two cells fit on a page, rounded down. */
#define ANNK_CELL_CAPACITY 400

/*
 * A NULL or a NaN has ANNK_NONE for its node, or in an index with keys the
 * upper half of its key.
 */
typedef struct AnnkCell
{
	uint32 list; /* ANNK_NONE if the cell is free */
	uint32 next; /* in the list, unlisted chain or free chain */
	uint32 count;
	uint32 summarised; /* "count" when the centre was last computed */
	uint32 nodes[ANNK_CELL_CAPACITY];
	ItemPointerData tids[ANNK_CELL_CAPACITY];
} AnnkCell;

static inline bool
annk_cell_is_in_list(const AnnkCell *cell)
{
	return cell->list < ANNK_UNLISTED_CHAIN(ANNK_UNLISTED_KINDS - 1);
}

/*
 * Followed by the AnnkCode of the list's centre, and then perhaps by an
 * AnnkLongPoints.
 */
typedef struct AnnkList
{
	uint32 first_cell; /* ANNK_NONE if the list is unused */
	uint32 summarised; /* its rows when the summaries were last computed */
	float spread;      /* root mean square deviation, per dimension */
} AnnkList;

/* A list's moments if its long points count most; see route/optimist.h. */
typedef struct AnnkLongPoints
{
	float stretch; /* their centre is the list's times this */
	float spread;
} AnnkLongPoints;

/* Followed by the AnnkCode of its centre.  The root is node 0, and has none. */
typedef struct AnnkKrtNode
{
	uint32 first; /* child, or for a leaf, record of ANNK_KRT_ENTRIES */
	uint32 count;
	uint32 is_leaf;
} AnnkKrtNode;

typedef struct AnnkHashEntry
{
	uint32 key;
	uint32 node;
	uint32 list;
} AnnkHashEntry;

/* ---- The metapage ---- */

/* The values are stored, and are those of the setting annk.router. */
typedef enum AnnkRouterKind
{
	ANNK_ROUTER_AUTO,
	ANNK_ROUTER_KRT,
	ANNK_ROUTER_OPTIMIST,
	ANNK_ROUTER_HRT,
	ANNK_ROUTER_MEAN,
	ANNK_ROUTER_KINDS
} AnnkRouterKind;

/* Curves are measured for k = 1, 10, 100, at misses of 1/2, 1/4 ... 1/1024. */
#define ANNK_CURVE_DEPTHS 3
#define ANNK_CURVE_LEVELS 10

typedef float AnnkCurves[ANNK_CURVE_DEPTHS][ANNK_CURVE_LEVELS];

/*
 * By what a walk by pages multiplies an ordinary walk's effort, at each point
 * of the curves; see search/page_effort.c.  All zeros if it was not measured.
 */
typedef uint8 AnnkPageFactors[ANNK_CURVE_DEPTHS][ANNK_CURVE_LEVELS];

typedef struct AnnkCalibration
{
	uint32 rows;           /* when it was measured; 0 if never */
	uint32 router;         /* the AnnkRouterKind that did best */
	uint64 inserts;        /* AnnkMeta.inserts when it was measured */
	AnnkCurves walk;       /* the effort at which a walk may stop */
	AnnkCurves walk_codes; /* the codes that it has read by then */

	/*
	 * By router, the effort at which a sweep may stop.  In the place of "auto"
	 * are the codes that the best router has read by then.
	 */
	AnnkCurves sweep[ANNK_ROUTER_KINDS];
	uint32 moves; /* AnnkMeta.moves when it was measured */

	/*
	 * False from version 0.1, whose efforts take no account of the lists, and
	 * whose sweeps' efforts are just codes.
	 */
	uint32 judges_hardness;
} AnnkCalibration;

/* Each bin but the first and the last spans a factor of the root of 2. */
#define ANNK_EFFORT_BINS 96

/* The efforts at which searches for samples found the true neighbours. */
typedef struct AnnkEffortHistogram
{
	uint16 samples[ANNK_CURVE_DEPTHS];
	uint16 found[ANNK_CURVE_DEPTHS][ANNK_EFFORT_BINS];
} AnnkEffortHistogram;

/*
 * A calibration that inserts are doing in steps.  It lies in the metapage, at
 * ANNK_PROGRESS_OFFSET, and is all zeros if none has begun.
 */
typedef struct AnnkCalibrationProgress
{
	AnnkCalibration result;    /* from the groups of samples that are done */
	uint16 group;              /* the one under way; see calibrate/groups.h */
	uint16 samples_done;       /* of that group */
	uint16 sample_percent;     /* of each group's usual number of samples */
	uint16 duplicated_samples; /* of those that chose the router */
	uint16 queries;            /* of the user's that it draws on */

	/*
	 * That group's efforts: for sweeps at each router's number, and for walks
	 * at ANNK_ROUTER_AUTO.
	 */
	AnnkEffortHistogram histograms[ANNK_ROUTER_KINDS];
	uint32 subindex; /* that is being calibrated, in an index with keys */
} AnnkCalibrationProgress;

#define ANNK_PROGRESS_OFFSET 4352

/*
 * New rows wait in a pending list, which every scan reads, until a batch of
 * them is linked.  There are several, so that backends can link at once.
 */
#define ANNK_PENDING_LISTS 8
#define ANNK_PENDING_CAPACITY 64

typedef struct AnnkPendingList
{
	uint32 count;
	uint32 nodes[ANNK_PENDING_CAPACITY];
} AnnkPendingList;

typedef struct AnnkUnlistedChain
{
	uint32 first_cell;
	uint32 open_cell; /* no cell before this one has room */
} AnnkUnlistedChain;

/*
 * In a queue's entry: the list's cells need no work, but the list itself may.
 */
#define ANNK_CELLS_CHECKED 0x80000000u

/* About what the splits of a dozen lists add.  A guess. */
#define ANNK_WORK_QUEUE_CAPACITY 200

/* Lists that may need reorganising, oldest first; see work_queue.h. */
typedef struct AnnkWorkQueue
{
	uint32 count;
	uint16 steps;      /* taken since the queue was last empty */
	uint16 overflowed; /* have lists been left out? */
	uint32 entries[ANNK_WORK_QUEUE_CAPACITY];
} AnnkWorkQueue;

/*
 * Hints that spare VACUUM from reading the whole index.  All zeros, as version
 * 0.1 leaves them, mean that nothing is known.
 */
typedef struct AnnkUpkeep
{
	uint32 no_dead_nodes;    /* true if no node is DEAD */
	uint32 lists_checked;    /* true if every list has been checked ... */
	uint64 inserts_at_check; /* ... when AnnkMeta.inserts was this */
	AnnkWorkQueue queue;
} AnnkUpkeep;

static const AnnkUpkeep annk_no_upkeep_due = {.no_dead_nodes = true,
											  .lists_checked = true};

/* ---- Tenants ---- */

/*
 * In an index with keys, the rows with one key are a *tenant*.  Each node and
 * each list belongs to a *subindex*, which has a graph and a calibration of its
 * own.  A large tenant has one to itself, and all the others share the first.
 */
#define ANNK_SHARED_SUBINDEX 0

/*
 * The rows at which a tenant gets a subindex.  Below that, each of its searches
 * reads that many codes at random, about as many as a walk does.  Fewer would
 * leave more subindexes for a search of all the tenants to visit.  A guess.
 */
#define ANNK_SUBINDEX_ROWS 1024

typedef struct AnnkSubindexRecord
{
	uint64 key;     /* of its tenant */
	uint64 inserts; /* as in AnnkMeta */
	uint32 is_open;
	uint32 next_free; /* unless it is open */
	uint32 nodes;     /* those that it owns */
	uint32 list_rows; /* as in AnnkMeta */
	AnnkCalibration calibration;
} AnnkSubindexRecord;

typedef struct AnnkOwner
{
	uint64 key; /* a node's, or annk_lists_key() */
	uint32 subindex;
	uint32 stamp; /* AnnkMeta.resets + 1, or else the record is not set */
} AnnkOwner;

typedef enum AnnkDirectoryTree
{
	ANNK_TREE_NODES,      /* by key, the nodes of the shared subindex */
	ANNK_TREE_SUBINDEXES, /* by key, the other subindexes that are open */
	ANNK_TREE_LISTS,      /* by annk_lists_key(), each subindex's lists */
	ANNK_TREES
} AnnkDirectoryTree;

#define ANNK_DIRECTORY_FANOUT 4
#define ANNK_DIRECTORY_CAPACITY 678 /* what fits 8 kB */

typedef struct AnnkDirectoryPage
{
	uint32 children[ANNK_DIRECTORY_FANOUT];
	uint32 count;
	uint32 unused;
	uint64 keys[ANNK_DIRECTORY_CAPACITY];
	uint32 numbers[ANNK_DIRECTORY_CAPACITY];
} AnnkDirectoryPage;

typedef struct AnnkTenants
{
	uint64 hashing; /* fixed at creation; see AnnkKeyHashing */

	/* The bounds of two arrays. */
	uint32 subindexes;
	uint32 directory_pages;

	uint32 first_free_subindex;
	uint32 roots[ANNK_TREES];
} AnnkTenants;

/* Leaves an index with no directory and no subindex. */
static inline void
annk_tenants_clear(AnnkTenants *tenants)
{
	tenants->subindexes = tenants->directory_pages = 0;
	tenants->first_free_subindex = ANNK_NONE;
	memset(tenants->roots, 0xFF, sizeof(tenants->roots));
}

typedef struct AnnkMeta
{
	uint32 magic;
	uint32 version;

	/* Fixed when the index is created. */
	uint64 seed;
	uint8 metric;
	uint8 element_bytes; /* 0 for bits */
	uint8 degree;
	uint8 sketch_rank;

	/* Fixed by the first vector; 0 until then. */
	uint16 dims;
	uint16 code_bits;

	/*
	 * Fixed by training, with the origin.  Until then it is 0, there are no
	 * codes, edges, lists or pending rows, and every scan is exact.
	 */
	double scale;

	/* Records in use or free: the bounds of the arrays. */
	uint32 nodes;
	uint32 cells;
	uint32 lists;

	uint32 first_free_cell;
	uint32 first_free_node;
	uint32 free_nodes;

	uint32 list_rows; /* the mean size of a list at build; 0 if none */

	/* Counts edits that moved entries or cells, so that scans can tell. */
	uint32 moves;
	uint64 inserts; /* counts nodes handed out since the build */

	uint32 hash_tables; /* HRT's, each of hash_entries; 0 if none */
	uint32 hash_entries;

	AnnkUnlistedChain unlisted[ANNK_UNLISTED_KINDS];
	AnnkPendingList pending[ANNK_PENDING_LISTS];
	AnnkCalibration calibration;

	/* Version 0.1 neither reads nor writes the rest. */
	uint32 resets; /* counts calls of annk_store_reset() */
	AnnkUpkeep upkeep;

	/* All zero in format 1. */
	uint32 features; /* a bit for each option that a library must understand */
	uint32 queries;  /* records in ANNK_QUERIES */
	uint32 origins;  /* records in ANNK_LOCAL_ORIGINS */
	uint32 bit_length;            /* of the bit strings; 0 for other types */
	AnnkPageFactors page_factors; /* part of the calibration */

	/* The bounds of the TID map's arrays.  A reset keeps them. */
	uint32 tid_extents;
	uint32 tid_slots;

	/* Fixed when the index is created, and zero without INCLUDE columns. */
	uint16 included_words; /* of a row */
	uint16 included_bytes; /* of a record of ANNK_INCLUDED_VALUES */
	uint32 included_limit; /* the most bytes in a value of variable length */

	AnnkTenants tenants;   /* all zero without ANNK_FEATURE_KEYS */
	AnnkSparseMeta sparse; /* and without ANNK_FEATURE_SPARSE */

	/* The lists' tree, if it covers any. */
	uint32 krt_lists; /* it covers those below this */
	uint32 krt_nodes;
	uint32 krt_entries;
} AnnkMeta;

StaticAssertDecl(sizeof(AnnkMeta) <= ANNK_PROGRESS_OFFSET &&
					 ANNK_PROGRESS_OFFSET + sizeof(AnnkCalibrationProgress) <=
						 ANNK_PAGE_BYTES,
				 "the parts of the metapage must not overlap");

static inline bool
annk_meta_is_trained(const AnnkMeta *meta)
{
	return meta->scale != 0;
}

static inline bool
annk_meta_has_keys(const AnnkMeta *meta)
{
	return (meta->features & ANNK_FEATURE_KEYS) != 0;
}

/* What a cell has in place of the node of a NULL or a NaN. */
static inline uint32
annk_nodeless_entry(const AnnkMeta *meta, uint64 key)
{
	return annk_meta_has_keys(meta) ? key >> 32 : ANNK_NONE;
}

static inline bool
annk_meta_is_sparse(const AnnkMeta *meta)
{
	return (meta->features & ANNK_FEATURE_SPARSE) != 0;
}

static inline uint32
annk_meta_pending_rows(const AnnkMeta *meta)
{
	uint32 rows = 0;

	for (int i = 0; i < ANNK_PENDING_LISTS; i++)
		rows += meta->pending[i].count;
	return rows;
}

/* May the index have pages of this array? */
static inline bool
annk_meta_has_array(const AnnkMeta *meta, AnnkArray array)
{
	if (array >= ANNK_SUBINDEXES && array <= ANNK_LIST_OWNERS)
		return annk_meta_has_keys(meta);
	return meta->version >= 2 || array < ANNK_CELL_BOUNDS;
}

/* Does each cell of a list have a cylinder that holds its rows' points? */
static inline bool
annk_meta_has_cell_bounds(const AnnkMeta *meta)
{
	return annk_meta_is_trained(meta) &&
		   annk_meta_has_array(meta, ANNK_CELL_BOUNDS);
}

StaticAssertDecl(BLCKSZ >= 8192, "annk needs blocks of 8 kB or more");

#endif /* ANNK_STORE_FORMAT_H */
