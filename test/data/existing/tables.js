// One database with the tables of behavior.test.js, in the words of each server.
const WORDS = {
  sqlite: {
    counter: 'integer primary key autoincrement',
    caseless: 'varchar(40) collate nocase',
    timestamp: 'datetime',
    trigger: `create trigger shout after insert on item begin update item set label = upper(new.name) where id = new.id; end;
      create trigger guard before update on item when new.name = 'forbidden' begin select raise(abort, 'a secret'); end`,
    unfit: `'0000-00-00'`,
  },
  mariadb: {
    setup: `set sql_mode = 'ANSI_QUOTES'`,
    counter: 'bigint unsigned auto_increment primary key',
    caseless: 'varchar(40) character set utf8mb3 collate utf8mb3_general_ci',
    timestamp: 'datetime(6)',
    trigger: `create trigger shout before insert on item for each row set new.label = upper(new.name);
      create trigger guard before update on item for each row
        if new.name = 'forbidden' then signal sqlstate '45000' set message_text = 'a secret'; end if`,
    unfit: `'0000-00-00'`,
  },
  postgres: {
    setup: `create collation caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false)`,
    counter: 'integer generated always as identity primary key',
    caseless: 'varchar(40) collate caseless',
    timestamp: 'timestamp',
    trigger: `create function shout() returns trigger language plpgsql as $$ begin
        if new.name = 'forbidden' then raise 'a secret'; end if;
        if tg_op = 'INSERT' then new.label = upper(new.name); end if;
        return new; end $$;
      create trigger shout before insert or update on item for each row execute function shout()`,
    unfit: `'infinity'`,
  },
};

export const MANY = 3000;

/** Three events share each millisecond, and their keys run against their times. */
function events() {
  const rows = Array.from({ length: MANY }, (_, at) => {
    const instant = new Date(Date.UTC(2021, 0, 1) + Math.floor(at / 3) * 3_600_000).toISOString();
    return `(${MANY - at}, '${instant.slice(0, -1).replace('T', ' ')}${(at % 3) + 1}00', 'User${at}', 'k${at}')`;
  });
  return rows.join();
}

export function tablesOn({ name }) {
  const { setup, counter, caseless, timestamp, trigger, unfit } = WORDS[name];
  const statements = [
    setup,
    `create table item (
      id ${counter},
      name varchar(20) not null,
      label varchar(20),
      status varchar(9) not null default 'new',
      stock integer default 5,
      price numeric(10,2),
      doubled integer generated always as (stock * 2) stored,
      constraint price_positive check (price > 0))`,
    'create unique index "any name.at all" on item (name)',
    trigger,
    `create table event (id int primary key, at ${timestamp} not null, owner ${caseless}, code varchar(9))`,
    ...['at', 'owner', 'code'].map((column) => `create index event_${column} on event (${column})`),
    `insert into event values ${events()}`,
    `create table reading (at ${timestamp} not null primary key, value int)`,
    `insert into reading values ('2021-01-01 00:00:00.000100', 1), ('2021-01-01 00:00:00.000200', 2)`,
    `create table tag (code ${caseless} not null primary key, note varchar(9))`,
    `insert into tag (code) values ('b'), ('A'), ('C'), ('d')`,
    'create table shelf (room int not null, place int not null, constraint "the key" primary key (room, place))',
    `create table "Order" (
      "Order No." int primary key, "select" varchar(9), "Paid?" int, "a as b" int, "Größe" int, "名前" varchar(9),
      "type" varchar(9), "id" int, "constructor" int, room int, place int,
      "From" ${caseless}, "To" ${caseless},
      foreign key ("From") references tag (code), foreign key ("To") references tag (code) on delete set null,
      foreign key (room, place) references shelf (room, place) on delete cascade)`,
    'insert into shelf values (1, 1), (1, 2), (2, 1)',
    'create table legacy (id int primary key, day date, note varchar(9))',
    `insert into legacy values (1, '2021-01-01', 'fine'), (7, ${unfit}, 'odd')`,
    'create table log (line varchar(9))',
    'create view recent as select id, owner from event where id <= 5',
  ];
  return statements.filter(Boolean).join(';\n');
}
