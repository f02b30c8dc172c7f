/*
 * access.h
 *	  Opening an index for an SQL function, if the user may.
 */
#ifndef ANNK_API_ACCESS_H
#define ANNK_API_ACCESS_H

#include "utils/relcache.h"

typedef enum AnnkAccess
{
	ANNK_ACCESS_READ,  /* may read every row of the table */
	ANNK_ACCESS_OWN,   /* owns the table */
	ANNK_ACCESS_FREEZE /* owns it, and keeps writers out with a ShareLock */
} AnnkAccess;

/*
 * Locks the table and then the index, to the end of the transaction.  Raises an
 * error unless it is a valid annk index that has pages in this session.
 */
extern Relation annk_access_open(Oid index_oid, AnnkAccess access,
								 Relation *table);

extern void annk_access_close(Relation index, Relation table);

#endif /* ANNK_API_ACCESS_H */
