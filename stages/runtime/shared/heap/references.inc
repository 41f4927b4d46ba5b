! Where references are: in objects, as their layouts say, and in the roots. A place is the address of a reference.

%record %format layout form(%integer count, offsets, first element, element size)

! A list of the places of the static references.
%own %integer static roots, static count

%long %integer %fn size of(%long %integer object)
   %result = unsigned(integer(object+4))<<3
%end

%routine each place in(%long %integer object, %routine visit(%long %integer place))
   %record(layout form) %name layout == record(integer(object))
   %long %integer next = layout_offsets, end = next+4*layout_count
   %while next < end %cycle
      visit(object+integer(next))
      next = next+4
   %repeat
   %return %if layout_first element = 0
   next = object+layout_first element;  end = object+size of(object)
   %while next < end %cycle
      visit(next)
      next = next+layout_element size
   %repeat
%end

%routine each root(%routine visit(%long %integer place))
   %integer i, place
   visit(integer(static roots+4*i)) %for i = 0, 1, static count-1
   visit(place) %for place = root base, 8, root top-8
%end

! The destination may overlap the source from below.
%routine copy object(%long %integer to, from, size)
   %long %integer i = 0
   %cycle
      long integer(to+i) = long integer(from+i)
      i = i+8
   %repeat %until i = size
%end

%end %of %file
