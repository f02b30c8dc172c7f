/*
 * compat.h
 *	  Everything that differs between the supported versions of PostgreSQL.
 */
#ifndef ANNK_STORE_COMPAT_H
#define ANNK_STORE_COMPAT_H

#include "access/genam.h"
#include "access/relscan.h"
#include "access/tableam.h"
#include "access/xlog.h"
#include "access/xloginsert.h"
#include "commands/vacuum.h"
#include "executor/instrument.h"
#include "pgstat.h"
#include "storage/buf_internals.h"
#include "storage/bufmgr.h"
#include "storage/fd.h"
#include "storage/lmgr.h"
#include "storage/lock.h"
#include "storage/smgr.h"
#include "utils/rel.h"
#include "utils/tuplesort.h"
#include "utils/wait_event.h"

#if PG_VERSION_NUM < 140000
#error "annk needs PostgreSQL 14 or later"
#endif

/* ---- Buffers ---- */

#if PG_VERSION_NUM >= 160000
#define annk_relation_file(relation) ((relation)->rd_locator)
#else
#define annk_relation_file(relation) ((relation)->rd_node)
#endif

#if PG_VERSION_NUM >= 190000
#define annk_buffer_state(descriptor) pg_atomic_read_u64(&(descriptor)->state)
#else
#define annk_buffer_state(descriptor) pg_atomic_read_u32(&(descriptor)->state)
#endif

static inline bool
annk_tag_is(const BufferTag *tag, Relation relation, BlockNumber block)
{
	return tag->blockNum == block && tag->forkNum == MAIN_FORKNUM &&
#if PG_VERSION_NUM >= 160000
		   BufTagMatchesRelFileLocator(tag, &relation->rd_locator);
#else
		   RelFileNodeEquals(tag->rnode, relation->rd_node);
#endif
}

#if PG_VERSION_NUM >= 180000
#include "storage/aio.h"

#define annk_reads_go_to_workers() (io_method == IOMETHOD_WORKER)
#else
#define annk_reads_go_to_workers() false
#endif

#if PG_VERSION_NUM >= 160000
#define annk_io_is_direct() ((io_direct_flags & IO_DIRECT_DATA) != 0)
#else
#define annk_io_is_direct() false
#endif

/* ---- Writing a new fork past the buffer cache, block after block ---- */

#if PG_VERSION_NUM >= 170000
#include "storage/bulk_write.h"

typedef BulkWriteState AnnkBulk;

#define annk_bulk_begin smgr_bulk_start_rel
#define annk_bulk_finish smgr_bulk_finish
#define annk_bulk_page(bulk) ((Page) smgr_bulk_get_buf(bulk))
#define annk_bulk_write(bulk, block, page)                                     \
	smgr_bulk_write(bulk, block, (BulkWriteBuffer) (page), true)
#else
typedef struct AnnkBulk
{
	Relation relation;
	ForkNumber fork;
	MemoryContext context;
	XLogRecPtr redo;
} AnnkBulk;

static inline AnnkBulk *
annk_bulk_begin(Relation relation, ForkNumber fork)
{
	AnnkBulk *bulk = palloc(sizeof(AnnkBulk));

	*bulk = (AnnkBulk){relation, fork, CurrentMemoryContext, GetRedoRecPtr()};
	return bulk;
}

static inline Page
annk_bulk_page(AnnkBulk *bulk)
{
#if PG_VERSION_NUM >= 160000
	return MemoryContextAllocAligned(bulk->context, BLCKSZ, PG_IO_ALIGN_SIZE,
									 0);
#else
	return MemoryContextAlloc(bulk->context, BLCKSZ);
#endif
}

/* Takes over the page, which came from annk_bulk_page(). */
static inline void
annk_bulk_write(AnnkBulk *bulk, BlockNumber block, Page page)
{
	Relation relation = bulk->relation;

	if (RelationNeedsWAL(relation) || bulk->fork == INIT_FORKNUM)
		log_newpage(&annk_relation_file(relation), bulk->fork, block, page,
					true);
	PageSetChecksumInplace(page, block);
	smgrextend(RelationGetSmgr(relation), bulk->fork, block, page, false);
	pfree(page);
}

/*
 * The checkpointer was asked to sync each write.  But a checkpoint that began
 * between a page's WAL record and its write would cover neither.
 */
static inline void
annk_bulk_finish(AnnkBulk *bulk)
{
	if (bulk->redo != GetRedoRecPtr() &&
		!RelationUsesLocalBuffers(bulk->relation))
		smgrimmedsync(RelationGetSmgr(bulk->relation), bulk->fork);
	pfree(bulk);
}
#endif

/* ---- Upkeep ---- */

#if PG_VERSION_NUM >= 180000
#define annk_vacuum_delay_point() vacuum_delay_point(false)
#define annk_try_lock_tuple(relation, tid, mode)                               \
	ConditionalLockTuple(relation, tid, mode, false)
#else
#define annk_vacuum_delay_point() vacuum_delay_point()
#define annk_try_lock_tuple ConditionalLockTuple
#endif

#if PG_VERSION_NUM >= 170000
#define annk_lock_held_by_me(tag, mode) LockHeldByMe(tag, mode, false)
#define annk_is_autovacuum_worker() AmAutoVacuumWorkerProcess()
#define ANNK_QUERY_TIMEOUTS STATEMENT_TIMEOUT, TRANSACTION_TIMEOUT
#else
#define annk_lock_held_by_me LockHeldByMe
#define annk_is_autovacuum_worker() IsAutoVacuumWorkerProcess()
#define ANNK_QUERY_TIMEOUTS STATEMENT_TIMEOUT
#endif

/* ---- Privileges ---- */

#if PG_VERSION_NUM >= 160000
#define annk_owns_relation(relation, role)                                     \
	object_ownercheck(RelationRelationId, relation, role)
#define annk_may_use_schema(schema, role)                                      \
	(object_aclcheck(NamespaceRelationId, schema, role, ACL_USAGE) ==          \
	 ACLCHECK_OK)
#else
#define annk_owns_relation pg_class_ownercheck
#define annk_may_use_schema(schema, role)                                      \
	(pg_namespace_aclcheck(schema, role, ACL_USAGE) == ACLCHECK_OK)
#endif

#if PG_VERSION_NUM >= 170000
#define annk_restrict_search_path() RestrictSearchPath()
#else
#define annk_restrict_search_path() ((void) 0)
#endif

/* ---- Catalogs ---- */

#if PG_VERSION_NUM >= 160000
#define annk_map_columns(child, parent)                                        \
	build_attrmap_by_name(child, parent, false)
#else
#define annk_map_columns build_attrmap_by_name
#endif

/* Ends the making of a tuple descriptor. */
#if PG_VERSION_NUM < 190000
#define TupleDescFinalize(descriptor) ((void) 0)
#endif

/* ---- Standbys ---- */

/*
 * The end of the record that is being replayed, or else of the last.  14 tells
 * only the latter.
 */
#if PG_VERSION_NUM >= 150000
#include "access/xlogrecovery.h"

#define annk_replay_position() GetCurrentReplayRecPtr(NULL)
#else
#define annk_replay_position() GetXLogReplayRecPtr(NULL)
#endif

/* ---- Scans ---- */

static inline void
annk_count_search(IndexScanDesc scan)
{
	pgstat_count_index_scan(scan->indexRelation);
#if PG_VERSION_NUM >= 180000
	if (scan->instrument != NULL)
		scan->instrument->nsearches++;
#endif
}

#if PG_VERSION_NUM < 150000
#define TUPLESORT_NONE false
#define TUPLESORT_ALLOWBOUNDED false
#endif

#if PG_VERSION_NUM >= 190000
#define annk_table_fetch_begin(table) table_index_fetch_begin(table, SO_NONE)
#define annk_index_beginscan(table, index, snapshot, instrument, keys,         \
							 orderings)                                        \
	index_beginscan(table, index, snapshot, instrument, keys, orderings,       \
					SO_NONE)
#define annk_instrument_of(node) ((node)->biss_Instrument)
#elif PG_VERSION_NUM >= 180000
#define annk_table_fetch_begin table_index_fetch_begin
#define annk_index_beginscan index_beginscan
#define annk_instrument_of(node) (&(node)->biss_Instrument)
#else
#define annk_table_fetch_begin table_index_fetch_begin
#define annk_index_beginscan(table, index, snapshot, instrument, keys,         \
							 orderings)                                        \
	index_beginscan(table, index, snapshot, keys, orderings)
#endif

#define annk_begin_ordered_scan(table, index, snapshot)                        \
	annk_index_beginscan(table, index, snapshot, NULL, 0, 1)
#define annk_begin_scan_like(node, table)                                      \
	annk_index_beginscan(                                                      \
		table, (node)->biss_RelationDesc, (node)->ss.ps.state->es_snapshot,    \
		annk_instrument_of(node), (node)->biss_NumScanKeys, 0)

/* ---- Plans ---- */

#if PG_VERSION_NUM >= 190000
#define AnnkUniquePath UniquePath
#define T_AnnkUniquePath T_UniquePath
#define annk_merge_path_of(root, append, keys)                                 \
	create_merge_append_path(root, (append)->path.parent, (append)->subpaths,  \
							 (append)->child_append_relid_sets, keys, NULL)
#else
#define AnnkUniquePath UpperUniquePath
#define T_AnnkUniquePath T_UpperUniquePath
#define annk_merge_path_of(root, append, keys)                                 \
	create_merge_append_path(root, (append)->path.parent, (append)->subpaths,  \
							 keys, NULL)
#endif

#if PG_VERSION_NUM >= 180000
#define annk_key_descends(key) ((key)->pk_cmptype == COMPARE_GT)
#define annk_cost_sort(sort, root, keys, ...)                                  \
	cost_sort(sort, root, keys, 0, __VA_ARGS__)
#define annk_disabled_nodes(path) ((path)->disabled_nodes)
#define annk_disable_nodes(path, count) ((path)->disabled_nodes += (count))
#else
#define annk_key_descends(key) ((key)->pk_strategy == BTGreaterStrategyNumber)
#define annk_cost_sort cost_sort
#define annk_disabled_nodes(path) ((path)->startup_cost >= disable_cost)
#define annk_disable_nodes(path, count) ((void) 0)
#endif

/* Makes an expression refer to a partition in place of its topmost parent. */
#if PG_VERSION_NUM >= 160000
#define annk_translate_to_child(root, node, child)                             \
	adjust_appendrel_attrs_multilevel(root, node, child, (child)->top_parent)
#else
#define annk_translate_to_child(root, node, child)                             \
	adjust_appendrel_attrs_multilevel(root, node, (child)->relids,             \
									  (child)->top_parent_relids)
#endif

/* Makes a table of query "from" the only one of "to", with its privileges. */
static inline void
annk_copy_table_entry(Query *to, const Query *from, const RangeTblEntry *table)
{
	RangeTblEntry *copy = copyObjectImpl(table);

#if PG_VERSION_NUM >= 160000
	to->rteperminfos = list_make1(
		copyObjectImpl(list_nth(from->rteperminfos, table->perminfoindex - 1)));
	copy->perminfoindex = 1;
#endif
	to->rtable = list_make1(copy);
}

/* The comparisons that end a window early.  "functions" are those over it. */
static inline List *
annk_run_conditions(const WindowClause *window, List *functions)
{
#if PG_VERSION_NUM >= 170000
	List *comparisons = NIL;

	foreach_node(WindowFunc, function, functions)
	{
		foreach_node(WindowFuncRunCondition, run, function->runCondition)
		{
			OpExpr *comparison = makeNode(OpExpr);

			comparison->opno = run->opno;
			comparison->args = run->wfunc_left ? list_make2(function, run->arg)
											   : list_make2(run->arg, function);
			comparisons = lappend(comparisons, comparison);
		}
	}
	return comparisons;
#elif PG_VERSION_NUM >= 150000
	return window->runCondition;
#else
	return NIL;
#endif
}

/* Before 15, every custom scan had to be able to project. */
#if PG_VERSION_NUM >= 150000
#define ANNK_CUSTOM_PATH_FLAGS CUSTOMPATH_SUPPORT_PROJECTION
#else
#define ANNK_CUSTOM_PATH_FLAGS 0
#endif

#if PG_VERSION_NUM >= 170000
#define annk_estimate_array_length(root, array)                                \
	estimate_array_length(root, array)
#else
#define annk_estimate_array_length(root, array) estimate_array_length(array)
#endif

#endif /* ANNK_STORE_COMPAT_H */
