/*
 * describe.h
 *	  Defining an operator class's ANNK_DESCRIBE_PROC.
 */
#ifndef ANNK_API_DESCRIBE_H
#define ANNK_API_DESCRIBE_H

#include "common/column.h"

#define DESCRIBE(function, type, metric)                                       \
	PG_FUNCTION_INFO_V1(function);                                             \
	Datum function(PG_FUNCTION_ARGS)                                           \
	{                                                                          \
		*(AnnkColumn *) PG_GETARG_POINTER(0) = (AnnkColumn){&type, metric};    \
		PG_RETURN_VOID();                                                      \
	}                                                                          \
	extern int no_such_variable

#endif /* ANNK_API_DESCRIBE_H */
