* The company of company.mps, after its sales team has promised 750 cargo bikes in place of 400.
*
* No plan fills these orders. --infeasible-subset shows which limits clash, and --repair finds the
* least share of the orders to give up. company.blocks.json fits this model too.
NAME          overbooked
OBJSENSE
    MAX
ROWS
 N  profit
 L  steel
 G  city_orders
 G  cargo_orders
 L  north_welding
 L  north_assembly
 L  south_welding
 L  south_assembly
 L  harbour_welding
 L  harbour_assembly
COLUMNS
    north_city        profit               150   steel                  6
    north_city        city_orders            1   north_welding          1
    north_city        north_assembly         2
    north_cargo       profit               410   steel                 20
    north_cargo       cargo_orders           1   north_welding          4
    north_cargo       north_assembly         3
    north_overtime    profit               -30   north_welding         -1
    south_city        profit               135   steel                  6
    south_city        city_orders            1   south_welding          1
    south_city        south_assembly         2
    south_cargo       profit               430   steel                 20
    south_cargo       cargo_orders           1   south_welding          4
    south_cargo       south_assembly         3
    south_overtime    profit               -34   south_welding         -1
    harbour_city      profit               160   steel                  6
    harbour_city      city_orders            1   harbour_welding        1
    harbour_city      harbour_assembly       2
    harbour_cargo     profit               380   steel                 20
    harbour_cargo     cargo_orders           1   harbour_welding        4
    harbour_cargo     harbour_assembly       3
    harbour_overtime  profit               -26   harbour_welding       -1
RHS
    limits            steel              16000   city_orders          500
    limits            cargo_orders         750
    limits            north_welding        900   north_assembly      1300
    limits            south_welding       1400   south_assembly      1000
    limits            harbour_welding      600   harbour_assembly     800
BOUNDS
 UP most              north_overtime       150
 UP most              south_overtime       150
 UP most              harbour_overtime     150
ENDATA
