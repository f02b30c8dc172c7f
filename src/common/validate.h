/*
 * validate.h
 *	  Checking the definition of an operator class.
 */
#ifndef ANNK_COMMON_VALIDATE_H
#define ANNK_COMMON_VALIDATE_H

/* The only strategy: ORDER BY column <-> query. */
#define ANNK_DISTANCE_STRATEGY 1

/* Reports each fault at level INFO, and returns whether there was none. */
extern bool annk_validate(Oid opclass);

#endif /* ANNK_COMMON_VALIDATE_H */
