/* SPDX-License-Identifier: GPL-2.0 */
/* A tracepoint for each decision. See Documentation/admin-guide/mm/flashvm/tracing.rst. */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM flashvm

#if !defined(_MM_FLASHVM_EVENTS_H) || defined(TRACE_HEADER_MULTI_READ)
#define _MM_FLASHVM_EVENTS_H

#include <linux/tracepoint.h>

TRACE_EVENT(flashvm_manage,
	    TP_PROTO(int type, bool managed),
	    TP_ARGS(type, managed),
	    TP_STRUCT__entry(__field(int, type)
			     __field(bool, managed)),
	    TP_fast_assign(__entry->type = type;
			   __entry->managed = managed;),
	    TP_printk("type=%d managed=%d", __entry->type, __entry->managed));

TRACE_EVENT(flashvm_reclaim_end,
	    TP_PROTO(u64 freed, bool starved),
	    TP_ARGS(freed, starved),
	    TP_STRUCT__entry(__field(u64, freed)
			     __field(bool, starved)),
	    TP_fast_assign(__entry->freed = freed;
			   __entry->starved = starved;),
	    TP_printk("freed=%llu starved=%d", __entry->freed, __entry->starved));

TRACE_EVENT(flashvm_alloc_run,
	    TP_PROTO(int type, u32 order, u32 start, u32 end, bool free),
	    TP_ARGS(type, order, start, end, free),
	    TP_STRUCT__entry(__field(int, type)
			     __field(u32, order)
			     __field(u32, start)
			     __field(u32, end)
			     __field(bool, free)),
	    TP_fast_assign(__entry->type = type;
			   __entry->order = order;
			   __entry->start = start;
			   __entry->end = end;
			   __entry->free = free;),
	    TP_printk("type=%d order=%u start=%u end=%u free=%d", __entry->type, __entry->order,
		      __entry->start, __entry->end, __entry->free));

TRACE_EVENT(flashvm_alloc_yield,
	    TP_PROTO(int type, u32 order),
	    TP_ARGS(type, order),
	    TP_STRUCT__entry(__field(int, type)
			     __field(u32, order)),
	    TP_fast_assign(__entry->type = type;
			   __entry->order = order;),
	    TP_printk("type=%d order=%u", __entry->type, __entry->order));

TRACE_EVENT(flashvm_preclean_batch,
	    TP_PROTO(u64 listed, u32 priority, u32 owed, u32 scan),
	    TP_ARGS(listed, priority, owed, scan),
	    TP_STRUCT__entry(__field(u64, listed)
			     __field(u32, priority)
			     __field(u32, owed)
			     __field(u32, scan)),
	    TP_fast_assign(__entry->listed = listed;
			   __entry->priority = priority;
			   __entry->owed = owed;
			   __entry->scan = scan;),
	    TP_printk("listed=%llu priority=%u owed=%u scan=%u", __entry->listed, __entry->priority,
		      __entry->owed, __entry->scan));

TRACE_EVENT(flashvm_preclean_move,
	    TP_PROTO(u64 free_slots, bool moves),
	    TP_ARGS(free_slots, moves),
	    TP_STRUCT__entry(__field(u64, free_slots)
			     __field(bool, moves)),
	    TP_fast_assign(__entry->free_slots = free_slots;
			   __entry->moves = moves;),
	    TP_printk("free_slots=%llu moves=%d", __entry->free_slots, __entry->moves));

TRACE_EVENT(flashvm_throttle,
	    TP_PROTO(u32 stall, u32 usecs, bool last),
	    TP_ARGS(stall, usecs, last),
	    TP_STRUCT__entry(__field(u32, stall)
			     __field(u32, usecs)
			     __field(bool, last)),
	    TP_fast_assign(__entry->stall = stall;
			   __entry->usecs = usecs;
			   __entry->last = last;),
	    TP_printk("stall=%u usecs=%u last=%d", __entry->stall, __entry->usecs, __entry->last));

TRACE_EVENT(flashvm_sample,
	    TP_PROTO(u32 priority, u32 dirty, u32 clean, u32 spared),
	    TP_ARGS(priority, dirty, clean, spared),
	    TP_STRUCT__entry(__field(u32, priority)
			     __field(u32, dirty)
			     __field(u32, clean)
			     __field(u32, spared)),
	    TP_fast_assign(__entry->priority = priority;
			   __entry->dirty = dirty;
			   __entry->clean = clean;
			   __entry->spared = spared;),
	    TP_printk("priority=%u dirty=%u clean=%u spared=%u", __entry->priority, __entry->dirty,
		      __entry->clean, __entry->spared));

TRACE_EVENT(flashvm_zero,
	    TP_PROTO(int type, u32 pages, bool flagged),
	    TP_ARGS(type, pages, flagged),
	    TP_STRUCT__entry(__field(int, type)
			     __field(u32, pages)
			     __field(bool, flagged)),
	    TP_fast_assign(__entry->type = type;
			   __entry->pages = pages;
			   __entry->flagged = flagged;),
	    TP_printk("type=%d pages=%u flagged=%d", __entry->type, __entry->pages,
		      __entry->flagged));

TRACE_EVENT(flashvm_discard_look,
	    TP_PROTO(int type, u32 stale, bool due, s64 wait_us),
	    TP_ARGS(type, stale, due, wait_us),
	    TP_STRUCT__entry(__field(int, type)
			     __field(u32, stale)
			     __field(bool, due)
			     __field(s64, wait_us)),
	    TP_fast_assign(__entry->type = type;
			   __entry->stale = stale;
			   __entry->due = due;
			   __entry->wait_us = wait_us;),
	    TP_printk("type=%d stale=%u due=%d wait_us=%lld", __entry->type, __entry->stale,
		      __entry->due, __entry->wait_us));

TRACE_EVENT(flashvm_discard_send,
	    TP_PROTO(int type, bool passthrough, u32 ranges, u32 slots, int error),
	    TP_ARGS(type, passthrough, ranges, slots, error),
	    TP_STRUCT__entry(__field(int, type)
			     __field(bool, passthrough)
			     __field(u32, ranges)
			     __field(u32, slots)
			     __field(int, error)),
	    TP_fast_assign(__entry->type = type;
			   __entry->passthrough = passthrough;
			   __entry->ranges = ranges;
			   __entry->slots = slots;
			   __entry->error = error;),
	    TP_printk("type=%d passthrough=%d ranges=%u slots=%u error=%d", __entry->type,
		      __entry->passthrough, __entry->ranges, __entry->slots, __entry->error));

TRACE_EVENT(flashvm_copy,
	    TP_PROTO(int type, u32 slot, bool changed, bool room, bool kept, bool freed),
	    TP_ARGS(type, slot, changed, room, kept, freed),
	    TP_STRUCT__entry(__field(int, type)
			     __field(u32, slot)
			     __field(bool, changed)
			     __field(bool, room)
			     __field(bool, kept)
			     __field(bool, freed)),
	    TP_fast_assign(__entry->type = type;
			   __entry->slot = slot;
			   __entry->changed = changed;
			   __entry->room = room;
			   __entry->kept = kept;
			   __entry->freed = freed;),
	    TP_printk("type=%d slot=%u changed=%d room=%d kept=%d freed=%d", __entry->type,
		      __entry->slot, __entry->changed, __entry->room, __entry->kept,
		      __entry->freed));

TRACE_EVENT(flashvm_copy_room,
	    TP_PROTO(int type, u32 purpose, bool room),
	    TP_ARGS(type, purpose, room),
	    TP_STRUCT__entry(__field(int, type)
			     __field(u32, purpose)
			     __field(bool, room)),
	    TP_fast_assign(__entry->type = type;
			   __entry->purpose = purpose;
			   __entry->room = room;),
	    TP_printk("type=%d purpose=%u room=%d", __entry->type, __entry->purpose,
		      __entry->room));

TRACE_EVENT(flashvm_fingerprint,
	    TP_PROTO(u32 owner, bool dirtied, bool wanted),
	    TP_ARGS(owner, dirtied, wanted),
	    TP_STRUCT__entry(__field(u32, owner)
			     __field(bool, dirtied)
			     __field(bool, wanted)),
	    TP_fast_assign(__entry->owner = owner;
			   __entry->dirtied = dirtied;
			   __entry->wanted = wanted;),
	    TP_printk("owner=%u dirtied=%d wanted=%d", __entry->owner, __entry->dirtied,
		      __entry->wanted));

TRACE_EVENT(flashvm_fingerprint_end,
	    TP_PROTO(u32 owner, bool saved),
	    TP_ARGS(owner, saved),
	    TP_STRUCT__entry(__field(u32, owner)
			     __field(bool, saved)),
	    TP_fast_assign(__entry->owner = owner;
			   __entry->saved = saved;),
	    TP_printk("owner=%u saved=%d", __entry->owner, __entry->saved));

TRACE_EVENT(flashvm_budget,
	    TP_PROTO(u32 priority, u32 usual, u32 swappiness),
	    TP_ARGS(priority, usual, swappiness),
	    TP_STRUCT__entry(__field(u32, priority)
			     __field(u32, usual)
			     __field(u32, swappiness)),
	    TP_fast_assign(__entry->priority = priority;
			   __entry->usual = usual;
			   __entry->swappiness = swappiness;),
	    TP_printk("priority=%u usual=%u swappiness=%u", __entry->priority, __entry->usual,
		      __entry->swappiness));

TRACE_EVENT(flashvm_prefetch,
	    TP_PROTO(int type, u64 index, u32 found, u32 source, s64 first, int stride, u32 count),
	    TP_ARGS(type, index, found, source, first, stride, count),
	    TP_STRUCT__entry(__field(int, type)
			     __field(u64, index)
			     __field(u32, found)
			     __field(u32, source)
			     __field(s64, first)
			     __field(int, stride)
			     __field(u32, count)),
	    TP_fast_assign(__entry->type = type;
			   __entry->index = index;
			   __entry->found = found;
			   __entry->source = source;
			   __entry->first = first;
			   __entry->stride = stride;
			   __entry->count = count;),
	    TP_printk("type=%d index=%llu found=%u source=%u first=%lld stride=%d count=%u",
		      __entry->type, __entry->index, __entry->found, __entry->source,
		      __entry->first, __entry->stride, __entry->count));

TRACE_EVENT(flashvm_prefetch_window,
	    TP_PROTO(int type, u32 slot, u32 start, u32 end),
	    TP_ARGS(type, slot, start, end),
	    TP_STRUCT__entry(__field(int, type)
			     __field(u32, slot)
			     __field(u32, start)
			     __field(u32, end)),
	    TP_fast_assign(__entry->type = type;
			   __entry->slot = slot;
			   __entry->start = start;
			   __entry->end = end;),
	    TP_printk("type=%d slot=%u start=%u end=%u", __entry->type, __entry->slot,
		      __entry->start, __entry->end));

TRACE_EVENT(flashvm_map_ahead,
	    TP_PROTO(u64 index, int stride, u32 count),
	    TP_ARGS(index, stride, count),
	    TP_STRUCT__entry(__field(u64, index)
			     __field(int, stride)
			     __field(u32, count)),
	    TP_fast_assign(__entry->index = index;
			   __entry->stride = stride;
			   __entry->count = count;),
	    TP_printk("index=%llu stride=%d count=%u", __entry->index, __entry->stride,
		      __entry->count));

TRACE_EVENT(flashvm_drop,
	    TP_PROTO(bool starved),
	    TP_ARGS(starved),
	    TP_STRUCT__entry(__field(bool, starved)),
	    TP_fast_assign(__entry->starved = starved;),
	    TP_printk("starved=%d", __entry->starved));

TRACE_EVENT(flashvm_drop_sheltered,
	    TP_PROTO(u64 cached, u64 free_slots, bool passed_over, bool drops),
	    TP_ARGS(cached, free_slots, passed_over, drops),
	    TP_STRUCT__entry(__field(u64, cached)
			     __field(u64, free_slots)
			     __field(bool, passed_over)
			     __field(bool, drops)),
	    TP_fast_assign(__entry->cached = cached;
			   __entry->free_slots = free_slots;
			   __entry->passed_over = passed_over;
			   __entry->drops = drops;),
	    TP_printk("cached=%llu free_slots=%llu passed_over=%d drops=%d", __entry->cached,
		      __entry->free_slots, __entry->passed_over, __entry->drops));

#endif /* _MM_FLASHVM_EVENTS_H */

#undef TRACE_INCLUDE_PATH
#undef TRACE_INCLUDE_FILE
#define TRACE_INCLUDE_PATH .
#define TRACE_INCLUDE_FILE events
#include <trace/define_trace.h>
