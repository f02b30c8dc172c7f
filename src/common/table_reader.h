/*
 * table_reader.h
 *	  Reading a row's vector from the table, for an index that has no copy.
 *
 * A row that an MVCC snapshot sees is safe to read.  Any other may have lost
 * its TOASTed values, or have left its TID to another row.
 */
#ifndef ANNK_COMMON_TABLE_READER_H
#define ANNK_COMMON_TABLE_READER_H

#include "storage/itemptr.h"
#include "utils/relcache.h"
#include "utils/snapshot.h"

typedef struct AnnkTableReader AnnkTableReader;

/* The table stays open, and the snapshot valid, until the reader ends. */
extern AnnkTableReader *annk_table_reader_begin(Relation index, Relation table,
												Snapshot snapshot);

/*
 * Gets the vector of the row that an index entry leads to, evaluating the
 * index's expression if it has one.  The value may be TOASTed.  Returns false
 * if the snapshot sees no version of the row.  The caller holds no buffer lock.
 *
 * After true, a memory context of the reader's is current and a buffer is
 * pinned, until annk_table_reader_release().
 */
extern bool annk_table_reader_fetch(AnnkTableReader *reader,
									ItemPointerData tid, Datum *vector);
extern void annk_table_reader_release(AnnkTableReader *reader);

/*
 * The two halves of annk_table_reader_fetch(), for a snapshot of another kind.
 * In between, the caller may ask if any of the row's values is out of line.
 */
extern bool annk_table_reader_find(AnnkTableReader *reader,
								   ItemPointerData tid);
extern bool annk_table_reader_has_toast(AnnkTableReader *reader);
extern NullableDatum annk_table_reader_value(AnnkTableReader *reader);

extern void annk_table_reader_end(AnnkTableReader *reader);

#endif /* ANNK_COMMON_TABLE_READER_H */
