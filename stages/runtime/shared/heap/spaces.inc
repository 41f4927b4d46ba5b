! The store that the collector manages. All of it is reserved at once, and costs nothing until it is touched.

%const %integer kib = 1024, mib = 1024*1024, page = 64*kib
%const %integer least nursery = 4*mib, most nursery = 64*mib

%external %long %integer young start %alias "oi_young_start"
%external %long %integer young size %alias "oi_young_size"

! Objects fill the old space from its start to its top. It is zero from where it has not been used to its end.
%own %long %integer old start, old top, old used, old end

! Each block of 64 words in the old space has a word of marks, with the bit for the lowest address on the left, and a
! word in the block table. The remembered set and a major collection use these tables in turn, and leave no marks.
%const %integer block = 512
%own %long %integer marks, block table

! The marked objects whose references have yet to be followed.
%own %long %integer pending start, pending end

%external %integer root base %alias "oi_root_base"
%external %integer root top %alias "oi_root_top"
%external %integer root limit %alias "oi_root_limit"

%long %integer %fn whole pages(%long %integer size)
   %result = (size+page-1)&(-page)
%end

%routine fill wide(%long %integer to, %integer byte, %long %integer count)
   %const %integer most = 1024*mib
   %while count > most %cycle
      fill store(to, byte, most)
      to = to+most;  count = count-most
   %repeat
   fill store(to, byte, count) %if count > 0
%end

%routine make shadow stack
   %integer size = 512*mib
   %cycle
      size = size>>1
      root base = fresh memory(size)
   %repeat %until root base # 0 %or size <= page
   no room(0, 0) %if root base = 0
   root top = root base;  root limit = root base+size
%end

! Takes nearly as much as the target will give, up to a tebibyte.
%routine make spaces
   %const %integer huge page = 2*mib
   %long %integer size = 16_10000000000, base, table size
   %cycle
      base = reserve memory(size+huge page)
      %exit %if base # 0
      size = (size-size>>3)&(-huge page)
      no room(0, 0) %if size < 8*least nursery
   %repeat
   young start = (base+huge page-1)&(-huge page)
   young size = most nursery
   young size = young size>>1 %while young size > size>>3
   table size = whole pages(size>>6)
   pending end = young start+size
   pending start = pending end-whole pages(size>>3)
   block table = pending start-table size
   marks = block table-table size
   old start = young start+young size;  old end = marks
   old top = old start;  old used = old start
%end

%predicate is young(%long %integer address)
   %true %if below(address-young start, young size)
   %false
%end

%predicate is old(%long %integer address)
   %true %if below(address-old start, old top-old start)
   %false
%end

! The offset of an old address's entry in either table.
%long %integer %fn entry for(%long %integer address)
   %result = (address-old start)>>9<<3
%end

%long %integer %fn block at(%long %integer entry)
   %result = old start+entry<<6
%end

! The bit for an old address in its word of marks.
%long %integer %fn bit for(%long %integer address)
   %result = widen(1)<<(63-address>>3&63)
%end

%end %of %file
