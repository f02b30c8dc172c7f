/*
 * sorter.h
 *	  Sorts triples of integers in bounded memory, with a tuplesort.
 */
#ifndef ANNK_CHECK_SORTER_H
#define ANNK_CHECK_SORTER_H

typedef struct AnnkSorter AnnkSorter;

/*
 * Items are sorted by key, and then by source.  The value is only carried
 * along.
 */
typedef struct AnnkSortItem
{
	int64 key;
	int64 source;
	int64 value;
} AnnkSortItem;

extern AnnkSorter *annk_sorter_begin(int kilobytes);
extern void annk_sorter_add(AnnkSorter *sorter, AnnkSortItem item);

/* Returns false after the last item.  Nothing may be added after a call. */
extern bool annk_sorter_next(AnnkSorter *sorter, AnnkSortItem *item);
extern void annk_sorter_end(AnnkSorter *sorter);

#endif /* ANNK_CHECK_SORTER_H */
