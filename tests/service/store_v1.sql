-- A dump of a store that version 0.1.0 wrote, with a job in each state and one lapsed lease.
-- Later versions must open it as it is.
BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('1');
CREATE TABLE chunks (
	job_id TEXT NOT NULL, 
	position INTEGER NOT NULL, 
	content BLOB NOT NULL, 
	PRIMARY KEY (job_id, position)
);
INSERT INTO "chunks" VALUES('f42df15f386a48468d3a2c40eb13a09b',0,X'312032203120300A31202D32202D3120300A312033203120300A31202D33202D3120300A312033203220300A31202D33202D3220300A312034203120300A31202D34202D3120300A312034203220300A31202D34202D3220300A312034203320300A31202D34202D3320300A312035203120300A31202D35202D3120300A312035203220300A31202D35202D3220300A312035203320300A31202D35202D3320300A312035203420300A31202D35202D3420300A312036203120300A31202D36202D3120300A312036203220300A31202D36202D3220300A312036203320300A31202D36202D3320300A312036203420300A31202D36202D3420300A312036203520300A31202D36202D3520300A');
INSERT INTO "chunks" VALUES('8ff7e7dcc7314ea8995b30e49b690fa5',0,X'682031203220300A33202D3120300A32202D3220300A');
CREATE TABLE jobs (
	number INTEGER NOT NULL, 
	id TEXT NOT NULL, 
	idempotency_key TEXT, 
	fingerprint TEXT NOT NULL, 
	name TEXT NOT NULL, 
	state TEXT NOT NULL, 
	options TEXT NOT NULL, 
	on_qpu BOOLEAN NOT NULL, 
	variables BIGINT NOT NULL, 
	clauses BIGINT NOT NULL, 
	created DOUBLE NOT NULL, 
	started DOUBLE, 
	finished DOUBLE, 
	leased_until DOUBLE, 
	attempts INTEGER NOT NULL, 
	crashes INTEGER NOT NULL, 
	cancelling BOOLEAN NOT NULL, 
	seconds DOUBLE NOT NULL, 
	qpu_seconds DOUBLE NOT NULL, 
	revision INTEGER NOT NULL, 
	error TEXT, 
	summary TEXT, 
	outline TEXT, 
	result TEXT, 
	PRIMARY KEY (number), 
	UNIQUE (id), 
	UNIQUE (idempotency_key)
);
INSERT INTO "jobs" VALUES(1,'1ab8292ea68a4d3c965eb47e00b739eb',NULL,'0591dcf48a5f9e5014fd2d80c12dc2873e7bc0575174bf387f51e61f5c6389a6','done','done','{"sampler":"neal","qubits":null,"strategy":"auto","time_limit":10.0,"rounds":null,"seed":1,"workers":1,"memory":1073741824,"format":null,"maximize":false,"method":null,"max_qpu_seconds":1.0,"solver":null}',0,2,3,1.79784596631599211686e+09,1.79784596695199751855e+09,1.79784596698800611495e+09,NULL,1,0,0,4.60530400005154660902e-03,0.0,2,NULL,'{"status":"optimal","cost":2,"lower_bound":2,"objective":2,"seconds":0.0035,"seed":1,"tree":{"leaves":0,"depth":0,"largest_leaf":0,"separator_variables":0,"qubits":0},"sampler":{"name":"neal","calls":0,"leaves":0,"largest_qubo":0,"seconds":0.0,"qpu_seconds":0.0,"unconfirmed_qpu_seconds":0.0,"solver":null,"submissions":0,"problem_ids":[],"variables":0,"physical_qubits":0,"chain_break_fraction":0.0,"embedding_seconds":0.0,"gain":0},"precision":null,"warnings":[]}','[]','{"status":"optimal","cost":2,"lower_bound":2,"objective":2,"assignment":"01","seconds":0.0035,"seed":1,"tree":{"leaves":0,"depth":0,"largest_leaf":0,"separator_variables":0,"qubits":0},"sampler":{"name":"neal","calls":0,"leaves":0,"largest_qubo":0,"seconds":0.0,"qpu_seconds":0.0,"unconfirmed_qpu_seconds":0.0,"solver":null,"submissions":0,"problem_ids":[],"variables":0,"physical_qubits":0,"chain_break_fraction":0.0,"embedding_seconds":0.0,"gain":0},"history":[{"seconds":0.003,"cost":2,"source":"start"}],"bounds":[{"seconds":0.002,"lower_bound":2}],"precision":null,"warnings":[]}');
INSERT INTO "jobs" VALUES(2,'909ffb545e1c4e2f8f7067f952d2f94f',NULL,'d4556413f9fda3dd6912eb669993eb1430f42ce4fef5fa2b641979711c453815','failed','failed','{"sampler":"qpu","qubits":null,"strategy":"pure","time_limit":10.0,"rounds":null,"seed":1,"workers":1,"memory":1073741824,"format":null,"maximize":false,"method":null,"max_qpu_seconds":1.0,"solver":null}',1,3,6,1.79784596701898574831e+09,1.79784596702401494984e+09,1.79784596832298183442e+09,NULL,1,0,0,1.28865642299979299423e+00,0.0,2,'no D-Wave token is set. Get one at https://cloud.dwavesys.com/leap/, then run `dwave config create` or set DWAVE_API_TOKEN. `--sampler neal` runs offline, and `sepsat simulate-qpu` rehearses a QPU run','{"status":"feasible","cost":1,"lower_bound":0,"objective":1,"seconds":1.2874,"seed":1,"tree":{"leaves":0,"depth":0,"largest_leaf":0,"separator_variables":0,"qubits":0},"sampler":{"name":"qpu","calls":0,"leaves":0,"largest_qubo":0,"seconds":0.0,"qpu_seconds":0.0,"unconfirmed_qpu_seconds":0.0,"solver":null,"submissions":0,"problem_ids":[],"variables":0,"physical_qubits":0,"chain_break_fraction":0.0,"embedding_seconds":0.0,"gain":0},"precision":null,"warnings":[]}','[]','{"status":"feasible","cost":1,"lower_bound":0,"objective":1,"assignment":"110","seconds":1.2874,"seed":1,"tree":{"leaves":0,"depth":0,"largest_leaf":0,"separator_variables":0,"qubits":0},"sampler":{"name":"qpu","calls":0,"leaves":0,"largest_qubo":0,"seconds":0.0,"qpu_seconds":0.0,"unconfirmed_qpu_seconds":0.0,"solver":null,"submissions":0,"problem_ids":[],"variables":0,"physical_qubits":0,"chain_break_fraction":0.0,"embedding_seconds":0.0,"gain":0},"history":[{"seconds":0.0056,"cost":1,"source":"start"}],"bounds":[],"precision":null,"warnings":[]}');
INSERT INTO "jobs" VALUES(3,'f42df15f386a48468d3a2c40eb13a09b',NULL,'b7f1a2d32844a942c993d6bf4e68c7ec03a6ba8f82d76d0f902e72b63b156813','running','running','{"sampler":"neal","qubits":3,"strategy":"pure","time_limit":600.0,"rounds":null,"seed":1,"workers":1,"memory":1073741824,"format":null,"maximize":false,"method":null,"max_qpu_seconds":1.0,"solver":null}',0,6,30,1.79784596837701511379e+09,1.79784596838699293141e+09,NULL,0.0,1,0,0,2.55991994999931193888e-01,0.0,2,NULL,'{"status":"feasible","cost":6,"lower_bound":0,"objective":6,"seconds":0.2071,"seed":1,"tree":{"leaves":1,"depth":1,"largest_leaf":3,"separator_variables":3,"qubits":3},"sampler":{"name":"neal","calls":8,"leaves":8,"largest_qubo":3,"seconds":0.016210065000450413,"qpu_seconds":0.0,"unconfirmed_qpu_seconds":0.0,"solver":null,"submissions":0,"problem_ids":[],"variables":0,"physical_qubits":0,"chain_break_fraction":0.0,"embedding_seconds":0.0,"gain":1},"precision":null,"warnings":[]}','[[0, 6, 3, 1, 3], [1, 3, 0, 1, 3]]','{"status":"feasible","cost":6,"lower_bound":0,"objective":6,"assignment":"110010","seconds":0.2071,"seed":1,"tree":{"leaves":1,"depth":1,"largest_leaf":3,"separator_variables":3,"qubits":3},"sampler":{"name":"neal","calls":8,"leaves":8,"largest_qubo":3,"seconds":0.016210065000450413,"qpu_seconds":0.0,"unconfirmed_qpu_seconds":0.0,"solver":null,"submissions":0,"problem_ids":[],"variables":0,"physical_qubits":0,"chain_break_fraction":0.0,"embedding_seconds":0.0,"gain":1},"history":[{"seconds":0.001,"cost":7,"source":"start"},{"seconds":0.1715,"cost":6,"source":"sampler"}],"bounds":[],"precision":null,"warnings":[]}');
INSERT INTO "jobs" VALUES(4,'b16bebb0505a4b139c7621a4e6736420',NULL,'6c043f6a03fc9319dcf0843036d325cf048ce3772e325c76320a54c3bf68d303','cancelled','cancelled','{"sampler":"neal","qubits":null,"strategy":"auto","time_limit":10.0,"rounds":null,"seed":null,"workers":1,"memory":1073741824,"format":null,"maximize":false,"method":null,"max_qpu_seconds":1.0,"solver":null}',0,2,3,1.79784596900099062914e+09,NULL,1.79784596903100466727e+09,NULL,0,0,1,0.0,0.0,1,NULL,NULL,NULL,NULL);
INSERT INTO "jobs" VALUES(5,'8ff7e7dcc7314ea8995b30e49b690fa5',NULL,'ec1cf6d9382d8b09ff753e19ef702e0eba2d7cc364bb74d39597b31a83faf67d','queued','queued','{"sampler":"neal","qubits":null,"strategy":"auto","time_limit":10.0,"rounds":null,"seed":null,"workers":1,"memory":1073741824,"format":null,"maximize":false,"method":null,"max_qpu_seconds":1.0,"solver":null}',0,2,3,1.79784596905598926543e+09,NULL,NULL,NULL,0,0,0,0.0,0.0,0,NULL,NULL,NULL,NULL);
CREATE INDEX jobs_by_state ON jobs (state, number);
CREATE INDEX jobs_by_finish ON jobs (finished);
COMMIT;
