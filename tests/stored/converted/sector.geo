// fem-interfaces mesh sector.geo -o sector.xdmf
Point(1) = {0, 0, 0, 0.4}; Point(2) = {1, 0, 0, 0.4}; Point(3) = {0, 1, 0, 0.4};
Line(1) = {1, 2}; Circle(2) = {2, 1, 3}; Line(3) = {3, 1};
Curve Loop(1) = {1, 2, 3}; Plane Surface(1) = {1};
Physical Surface("body", 7) = {1};
Physical Curve("arc", 1) = {2}; Physical Curve("all", 2) = {1, 2, 3};
Physical Point("tip", 1) = {1};
Mesh.ElementOrder = 2;
