\ Which depots to open, and how many lorries to station at each, to serve five towns for the least money.
\ A lorry carries 12 tonnes a day. Costs are in thousands of euros a year.
Minimize
 cost: 90 open_north + 70 open_port + 110 open_hill
     + 22.5 lorries_north + 24 lorries_port + 19.5 lorries_hill
     + 12 Aldby_from_north + 31 Aldby_from_port + 44 Aldby_from_hill
     + 18 Brook_from_north + 15 Brook_from_port + 52 Brook_from_hill
     + 61 Corby_from_north + 14 Corby_from_port + 33 Corby_from_hill
     + 48 Dunes_from_north + 40 Dunes_from_port +  9 Dunes_from_hill
     + 27 Elham_from_north + 58 Elham_from_port + 16 Elham_from_hill
Subject To
 Aldby: Aldby_from_north + Aldby_from_port + Aldby_from_hill = 1
 Brook: Brook_from_north + Brook_from_port + Brook_from_hill = 1
 Corby: Corby_from_north + Corby_from_port + Corby_from_hill = 1
 Dunes: Dunes_from_north + Dunes_from_port + Dunes_from_hill = 1
 Elham: Elham_from_north + Elham_from_port + Elham_from_hill = 1
 load_north: 14 Aldby_from_north + 9.5 Brook_from_north + 21 Corby_from_north
           + 11 Dunes_from_north + 16.5 Elham_from_north - 12 lorries_north <= 0
 load_port:  14 Aldby_from_port + 9.5 Brook_from_port + 21 Corby_from_port
           + 11 Dunes_from_port + 16.5 Elham_from_port - 12 lorries_port <= 0
 load_hill:  14 Aldby_from_hill + 9.5 Brook_from_hill + 21 Corby_from_hill
           + 11 Dunes_from_hill + 16.5 Elham_from_hill - 12 lorries_hill <= 0
 yard_north: lorries_north - 4 open_north <= 0
 yard_port:  lorries_port - 3 open_port <= 0
 yard_hill:  lorries_hill - 5 open_hill <= 0
Bounds
 lorries_north <= 4
 lorries_port <= 3
 lorries_hill <= 5
General
 lorries_north lorries_port lorries_hill
Binary
 open_north open_port open_hill
 Aldby_from_north Aldby_from_port Aldby_from_hill
 Brook_from_north Brook_from_port Brook_from_hill
 Corby_from_north Corby_from_port Corby_from_hill
 Dunes_from_north Dunes_from_port Dunes_from_hill
 Elham_from_north Elham_from_port Elham_from_hill
End
