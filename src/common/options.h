/*
 * options.h
 *	  The WITH clause of an index.  Its values are in common/settings.h.
 */
#ifndef ANNK_COMMON_OPTIONS_H
#define ANNK_COMMON_OPTIONS_H

#define ANNK_MAX_LISTS_OPTION 32768

extern void annk_define_options(void);
extern bytea *annk_parse_options(Datum reloptions, bool validate);

#endif /* ANNK_COMMON_OPTIONS_H */
