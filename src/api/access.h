/*
 * access.h
 *	  Opening the indexes that an SQL function covers, if the user may.
 */
#ifndef ANNK_API_ACCESS_H
#define ANNK_API_ACCESS_H

#include "nodes/pg_list.h"
#include "utils/relcache.h"

typedef enum AnnkAccess
{
	ANNK_ACCESS_READ,    /* may read every row of the table */
	ANNK_ACCESS_INSPECT, /* owns the table, and changes nothing */
	ANNK_ACCESS_CHANGE   /* owns it, and locks it as a writer does */
} AnnkAccess;

typedef struct AnnkOpenIndex
{
	Relation index;
	Relation table;
} AnnkOpenIndex;

/*
 * Returns an AnnkOpenIndex for the index, unless it is partitioned, and for its
 * counterpart on each partition or child of its table.  Each is a valid annk
 * index that has pages in this session, and is locked to the end of the
 * transaction.  Warns of any rows of the table that none of them holds.
 */
extern List *annk_access_open(Oid index_oid, AnnkAccess access);

extern void annk_access_close(List *indexes);

/* What annk_access_as_owner() changed. */
typedef struct AnnkCaller
{
	Oid user;
	int security;
	int settings;
} AnnkCaller;

/*
 * Bracket work that may evaluate the index's expressions.  Those are the table
 * owner's code, and get the owner's rights.  An error also ends the bracket.
 */
extern AnnkCaller annk_access_as_owner(Relation table);
extern void annk_access_as_caller(AnnkCaller caller);

#endif /* ANNK_API_ACCESS_H */
