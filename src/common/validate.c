/*
 * validate.c
 *	  Checking the definition of an operator class.
 */
#include "postgres.h"

#include "access/amvalidate.h"
#include "access/htup_details.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_type.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "common/column.h"
#include "common/validate.h"

static bool
require(bool holds, Form_pg_opclass opclass, const char *member)
{
	if (!holds)
		ereport(INFO, (errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
					   errmsg("operator class \"%s\" of access method annk "
							  "lacks %s",
							  NameStr(opclass->opcname), member)));
	return holds;
}

/* Are all of the family's operators for ordering by a float8? */
static bool
only_orders(Oid family)
{
	CatCList *members =
		SearchSysCacheList1(AMOPSTRATEGY, ObjectIdGetDatum(family));
	bool orders = true;

	for (int i = 0; i < members->n_members; i++)
	{
		Form_pg_amop member =
			(Form_pg_amop) GETSTRUCT(&members->members[i]->tuple);

		orders =
			orders && member->amoppurpose == AMOP_ORDER &&
			opfamily_can_sort_type(member->amopsortfamily, FLOAT8OID) &&
			check_amop_signature(member->amopopr, FLOAT8OID,
								 member->amoplefttype, member->amoplefttype);
	}
	ReleaseCatCacheList(members);
	return orders;
}

static bool
has_its_members(Form_pg_opclass opclass)
{
	Oid family = opclass->opcfamily;
	Oid type = opclass->opcintype;
	Oid ordering =
		get_opfamily_member(family, type, type, ANNK_DISTANCE_STRATEGY);
	Oid distance = get_opfamily_proc(family, type, type, ANNK_DISTANCE_PROC);
	Oid describe = get_opfamily_proc(family, type, type, ANNK_DESCRIBE_PROC);
	bool valid = true;

	valid &= require(OidIsValid(ordering) && only_orders(family), opclass,
					 "an operator 1 that is for ordering by double precision");
	valid &=
		require(OidIsValid(distance) && distance == get_opcode(ordering),
				opclass, "a function 1 that is the function of operator 1");
	valid &= require(
		OidIsValid(describe) &&
			check_amproc_signature(describe, VOIDOID, true, 1, 1, INTERNALOID),
		opclass, "a function 2 from internal to void");
	return valid;
}

/* A class for the columns before the vector needs no members. */
static bool
is_for_keys(Form_pg_opclass opclass)
{
	return opclass->opcintype == ANYELEMENTOID;
}

bool
annk_validate(Oid opclass)
{
	HeapTuple tuple = SearchSysCache1(CLAOID, ObjectIdGetDatum(opclass));
	bool valid;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for operator class %u", opclass);
	valid = is_for_keys((Form_pg_opclass) GETSTRUCT(tuple)) ||
			has_its_members((Form_pg_opclass) GETSTRUCT(tuple));
	ReleaseSysCache(tuple);
	return valid;
}
