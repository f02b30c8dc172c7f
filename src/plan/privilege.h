/*
 * privilege.h
 *	  Who may be told figures that depend on every row of a table.
 */
#ifndef ANNK_PLAN_PRIVILEGE_H
#define ANNK_PLAN_PRIVILEGE_H

/*
 * Can the current user read the whole table, with no row hidden?  If not, a
 * count or an estimate of the rows near a query would locate hidden vectors.
 */
extern bool annk_user_sees_every_row(Oid table);

#endif /* ANNK_PLAN_PRIVILEGE_H */
